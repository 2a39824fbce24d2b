"""One sound show in each format, as the files that hold it, and ways to put those on disk."""

import json
import struct

import numpy as np

from swarm_rtd.formats.archive import zipped

SKYBRUSH = "Time [msec],x [m],y [m],z [m],Red,Green,Blue"
POLYNOMIALS = "duration," + ",".join(f"{axis}^{n}" for axis in ("x", "y", "z", "yaw") for n in range(8))
PNG = b"\x89PNG\r\n\x1a\n" + bytes(40)
TIMES = np.arange(0, 12.5, 0.5)
SQUARE = [[0, 0, 10], [3, 0, 10], [0, 3, 10], [3, 3, 10]]


def lane(number, time):
    """Each vehicle takes off, flies east along its own lane, and lands at 12 s."""
    return [float(time), 5.0 * number, round(float(time * (12 - time) / 6), 6)]


def rows(header, values, delimiter=","):
    return "".join(f"{line}\n" for line in (header, *(delimiter.join(map(str, row)) for row in values)))


def samples(number, times=TIMES):
    return rows(SKYBRUSH, ([round(1000 * time), *lane(number, time), 9, 9, 9] for time in times))


def polynomials(number, starts=range(12), shift=(0, 0, 0)):
    """The same lane, in pieces of one second."""
    pieces = np.zeros((len(starts), 33))
    for piece, start in zip(pieces, starts, strict=True):
        piece[[1, 9, 17]] = np.add(lane(number, start), shift)
        piece[[0, 2, 18, 19]] = 1, 1, 2 - start / 3, -1 / 6
    return rows(POLYNOMIALS, pieces.tolist())


def trajectory(number):
    return {"version": 1, "points": [[time, lane(number, time), []] for time in TIMES.tolist()]}


def show_json(drones, **settings):
    """`drones` are the settings of each."""
    listed = [{"type": "generic", "settings": own} for own in drones]
    return json.dumps({"version": 1, "settings": settings, "swarm": {"drones": listed}})


def sound_files(format, count=4):
    """The name and text of each file."""
    numbers = range(1, count + 1)
    if format == "skybrush":
        return {f"Drone {n}.csv": samples(n) for n in numbers}
    if format == "polynomials":
        return {f"pp{n}.csv": polynomials(n) for n in numbers}
    if format == "sequences":
        return {
            f"{n}/{k + 1}.csv": polynomials(n, range(4 * k, 4 * k + 4)) for n in numbers for k in range(3)
        }
    if format == "table":
        return {"all.csv": rows("t,id,x,y,z", ([t, n, *lane(n, t)] for t in TIMES for n in numbers))}
    if format == "waypoints":
        return {"all.csv": rows("id,x,y,z,t", ([n, *lane(n, t), t] for n in numbers for t in TIMES[::2]))}
    if format == "json":
        return {"a.json": show_json({"name": f"D{n}", "trajectory": trajectory(n)} for n in numbers)}
    assert format == "skyc"
    drones = ({"name": f"D{n}", "trajectory": {"$ref": f"./drones/D{n}/trajectory.json#"}} for n in numbers)
    own = {f"drones/D{n}/trajectory.json": json.dumps(trajectory(n)) for n in numbers}
    return {"show.json": show_json(drones)} | own


def as_folder(path, files):
    path.mkdir(parents=True)
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def as_zip(path, files):
    """With the folder that zipping one adds."""
    path.write_bytes(zipped({f"top/{name}": content for name, content in files.items()}))
    return path


def ply(points, form="ascii", faces=0):
    """Each vertex has a colour before its position."""
    properties = "property uchar red\nproperty float x\nproperty float y\nproperty double z\n"
    header = f"ply\nformat {form} 1.0\ncomment a\nelement vertex {len(points)}\n{properties}"
    header += f"element face {faces}\nproperty list uchar int vertex_indices\nend_header\n"
    if form == "ascii":
        return (header + "".join(f"9 {x} {y} {z}\n" for x, y, z in points) + "3 0 1 2\n" * faces).encode()
    order = "<" if "little" in form else ">"
    vertices = b"".join(struct.pack(f"{order}Bffd", 9, *point) for point in points)
    return header.encode() + vertices + struct.pack(f"{order}B3i", 3, 0, 1, 2) * faces
