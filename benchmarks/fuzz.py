"""Seeded damage to each kind of file that our own parsers read. Anything but a result or an InputError is a finding.

python benchmarks/fuzz.py 60 [--only ply obj] [--first-seed 0] [--keep findings/]
"""

import argparse
import io
import json
import random
import re
import shutil
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

import numpy as np
from PIL import Image

from swarm_rtd import InputError, load_mission, parse_mission, read_show
from swarm_rtd.formats.points import read_points
from swarm_rtd.formats.shows.track_tables import CRAZYSWARM_COLUMNS

SLOW = 2.0  # s of processor time for one small file
TOKEN = re.compile(rb'"[^"\n]*"|[-+\w.^]+|\[[^][]*\]|\{[^{}]*\}|[^\n]*\n')
ODD = [
    *b'0 -1 1e308 -1e308 1e-320 1e-9 1e12 1e999 35999 NaN .inf null true "" [] {} [[]] [0] [0,0,0,0] "a"'.split(),
    *rb'*a &a << ? !!set --- "\0" "\ud800" {"$ref":1} {"$ref":"#"} {"$ref":"show.json#/swarm"}'.split(),
    *b"id name drone t x px pos_x x2,y2 vx yaw^0 red sep=; sep=a list vertex face v f end_header".split(),
    *b", ; : \" ' # [ ] { } ( \\ / .. \0 \xff \xa0 \xef\xbb\xbf \xe2\x80\xa8 \xc2\xb2 \xd9\xa3".split(b" "),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\n#", b"9" * 400, b"9" * 5000, b"a [" * 3000),
]
PIECE = ",".join(map(str, [1.5, -2.5, 0.25, *[0] * 14, 3, *[0] * 8, 1, *[0] * 6]))
POLYNOMIALS = f"{','.join(CRAZYSWARM_COLUMNS)}\n{PIECE}\n{PIECE}\n"
SKYBRUSH = "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n0,3,-6,0,9,9,9\n250,3.5,-6,1.25,9,9,9\n"
TRACKS = [
    SKYBRUSH,
    POLYNOMIALS,
    "t,id,x,y,z,vx,vy,vz\n0,1,1.5,-2,3,0.5,0,0\n0,2,5,2,3,0,0,0\n0.5,1,2,-2,3,0,0,0\n",
    "# id x[m] y[m] z[m] t[s]\n1, 0, -1, 1, 0\n1, 0, 1.5, 1, 2.5\n2, 4, 0, 1, 0\n",
    "Flight 3\n# t drone px py pz mode\n0 1.0e+00 0 0 5 a\n0 2 3 0 5 a\n1 1 1 0 5 b\n# end\n",
    ';time;name;pos_x;pos_y;pos_z;sender\n0;0;"A 1";0,5;0;5;1\n1;1;A 1;1,5;0;5;2\n2;2;A 1;2;0;5;1\n',
]
POINTS = [
    "x,y,z\n1.5,-2,3\n4,5,6.25\n",
    "Drone 1,0,0,10,255,0,0\nDrone 2,3,0,10,255,0,0\n",
    "1 2 3\n4 5 6e0\n",
]
PLY = (
    "ply\nformat {} 1.0\nelement camera 1\nproperty uchar a\nelement vertex 2\nproperty float x\n"
    "property float y\nproperty double z\nelement face 1\nproperty list uchar int corners\nend_header\n"
)
PLYS = [
    PLY.format("ascii") + "7\n0 0 1\n3 0 1\n3 0 1 0\n",
    PLY.format("binary_big_endian").encode() + struct.pack(">BffdffdB3i", 7, 0, 0, 1, 3, 0, 1, 3, 0, 1, 0),
]
OBJ = "# a\no Square\nv 0 0 10\nv 3 0 10 1\nvn 0 0 1\nv 0 3 10 1 0 0\nf 1 2 \\\n3\n"
SURFACES = [
    "v 2 0 1\nv 1 0 1\nv 1 0 2\nv 0 0 2\nv 0 0 0\nv 2 0 0\nf 1 2 3 4 5 6\nf -1/1 2//1 3\n",
    "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 2\nendloop\nendfacet\nendsolid\n",
    bytes(80) + struct.pack("<I12fH", 1, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 2, 0),
]
ROBOTS = [
    "robots:\n  a: {initial_position: [1e-1, 0, 0]}\n  b: {enabled: false}\n",
    "crazyflies:\n- id: 1\n  initialPosition: [1, 2, 0]\n- &a {id: 2, initialPosition: [3, 2, 0]}\n",
]
MISSIONS = [
    "version: 1\ntrajectory: {file: tracks.csv, starts: starts.yaml, frame: enu, vehicles: 1}\n",
    "version: 1\nformations:\n  - &a {shape: ring, count: 4}\n  - {<<: *a, hold: 2}\n  - file: starts.yaml\n",
]
TRAJECTORY = {"takeoffTime": 2, "points": [[0, [3, -6, 0, 0], []], [5, [3, -6, 10, 90], [[3, -6, 1]]]]}
YAW = {"version": 1, "setpoints": [[0, 0], [2, 90]], "autoYaw": False}


def show_json(trajectory: object, yaw: object) -> str:
    drone = {"name": "D1", "home": [3, -6, 0], "trajectory": trajectory, "yawControl": yaw}
    drone["lights"] = {"version": 1, "data": "DAIHMgoZDQPIAQVQMgA="}
    settings = {"validation": {"minDistance": 2, "max_yaw_rate": 9}, "geofence": {"polygons": []}}
    settings["cues"] = {"items": [{"name": "a", "time": 1.5}]}
    drones = [{"settings": drone}] * 2
    return json.dumps({"version": 1, "settings": settings, "environment": {}, "swarm": {"drones": drones}})


ARCHIVES = [
    {
        "show.json": show_json({"$ref": "./a.json#/0"}, {"$ref": "./d/yaw.json#"}),
        "a.json": json.dumps([TRAJECTORY]),
        "d/yaw.json": json.dumps(YAW),
    },
    {"s/Drone 1.csv": SKYBRUSH, "s/B/Drone 2.txt": SKYBRUSH, "s/README": "Two.\n", "s/link": "B"},
    {f"{vehicle}/{step}.csv": POLYNOMIALS for vehicle in (1, 2) for step in (1, 2)},
]


def damaged(sample: str | bytes, chance: random.Random) -> bytes:
    raw = sample.encode() if isinstance(sample, str) else sample
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.randrange(len(raw) + 1)
        end, kind, new = start + chance.randrange(9), chance.random(), chance.choice(ODD)
        if kind < 0.6 and (tokens := list(TOKEN.finditer(raw))):
            start, end = chance.choice(tokens).span()
            new = chance.choice(tokens)[0] if kind < 0.15 else new
        elif kind < 0.75:
            new = chance.randbytes(end - start)
        elif kind < 0.8:
            new, end = b"", len(raw)
        elif kind < 0.85:
            new, end = raw[start : start + 60], start
        raw = raw[:start] + new + raw[end:]
    return raw


def damaged_archive(chance: random.Random) -> bytes:
    """Mostly inside a sound zip, so that the damage gets past its checksums."""
    entries: dict[str, str | bytes] = dict(chance.choice(ARCHIVES))
    name, kind = chance.choice(list(entries)), chance.random()
    if kind < 0.4:
        entries[name] = damaged(entries[name], chance)
    elif kind < 0.7:
        entries[damaged(name, chance).decode("latin-1").replace("\0", "") or "a"] = entries.pop(name)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in entries.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o120777 if name.endswith("link") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue() if kind < 0.7 else damaged(buffer.getvalue(), chance)


def check_show(path: Path) -> None:
    show = read_show([path])
    assert (
        np.isfinite(show.controls).all() and np.diff(show.spans).min() > 0 and np.diff(show.first).min() > 0
    )
    assert len(set(show.labels)) == show.vehicles and np.isfinite(show.fastest_yaw or 0).all()
    assert "".join((*show.labels, *show.notes, *show.doubts)).isprintable()


def check_points(path: Path) -> None:
    points = read_points(path)
    assert len(points) and points.shape[1] == 3 and np.isfinite(points).all()


def check_yaml(path: Path) -> None:
    if b"version" in path.read_bytes():
        load_mission(path)
    else:
        check_points(path)


def image(format: str) -> bytes:
    picture = Image.new("RGB", (24, 16), "white")
    picture.paste("red", (4, 4, 12, 12))
    picture.save(buffer := io.BytesIO(), format)
    return buffer.getvalue()


def damaged_font(chance: random.Random) -> bytes:
    """In place, so that its tables stay where its index says."""
    raw = bytearray(files("fontpkg_noto_sans").joinpath("files/NotoSans[wdth,wght].ttf").read_bytes())
    for _ in range(chance.choice([3, 300, 30_000])):
        raw[int(len(raw) * chance.random() ** 4)] = chance.randrange(256)
    return bytes(raw)


def picture_check(key: str, **entry: str) -> Callable[[Path], None]:
    def check(path: Path) -> None:
        formation = entry | {key: str(path), "count": 5}
        mission = parse_mission({"version": 2, "ground": {}, "formations": [formation]}, path)
        assert np.isfinite(mission.formations[0].offsets).all()

    return check


def one_of(*samples: str | bytes) -> Callable[[random.Random], bytes]:
    return lambda chance: damaged(chance.choice(samples), chance)


PARSERS = {
    "tables": (one_of(*TRACKS), check_show),
    "points": (one_of(*POINTS), check_points),
    "ply": (one_of(*PLYS), check_points),
    "obj": (one_of(OBJ), check_points),
    "meshes": (one_of(*SURFACES), picture_check("file", shape="mesh")),
    "images": (one_of(image("PNG"), image("JPEG")), picture_check("file", shape="image")),
    "fonts": (damaged_font, picture_check("font", shape="text", text="Aü!")),
    "json": (one_of(show_json(TRAJECTORY, YAW)), check_show),
    "archives": (damaged_archive, check_show),
    "yaml": (one_of(*ROBOTS, *MISSIONS), check_yaml),
}


def attempt(check: Callable[[Path], None], path: Path) -> str:
    """'read', 'refused', or what went wrong."""
    began, outcome = time.process_time(), "read"
    try:
        check(path)
    except InputError as error:
        outcome = (
            "refused" if str(path) in str(error) and len(str(error)) < 1500 else f"unclear: {error!s:.99}"
        )
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        outcome = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
    return "slow" if time.process_time() - began > SLOW else outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, help="of processor time, for each parser")
    parser.add_argument("--only", nargs="+", choices=PARSERS, default=list(PARSERS))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the first file of each finding")
    arguments, findings = parser.parse_args(), set()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "tracks.csv").write_text(POLYNOMIALS)
        Path(scratch, "starts.yaml").write_text(ROBOTS[0])
        (path := Path(scratch, "input")).write_text(MISSIONS[0])
        load_mission(path)  # compiles
        warnings.simplefilter("error")
        for name in arguments.only:
            (make, check), seed, read = PARSERS[name], arguments.first_seed, 0
            end = time.process_time() + arguments.seconds
            while time.process_time() < end:
                path.write_bytes(make(random.Random(f"{name} {seed}")))
                outcome = attempt(check, path)
                if outcome not in ("read", "refused") and outcome not in findings:
                    findings.add(outcome)
                    print(f"{name}, seed {seed}: {outcome}", flush=True)
                    if arguments.keep:
                        arguments.keep.mkdir(exist_ok=True)
                        shutil.copyfile(path, arguments.keep / f"{name}-{seed}")
                seed, read = seed + 1, read + (outcome == "read")
            print(f"{name}: {seed - arguments.first_seed:,} files, of which {read:,} were read", flush=True)
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
