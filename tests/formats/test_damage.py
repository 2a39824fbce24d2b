"""A damaged file gives a sound result or an InputError that names it, and nothing else."""

import io
import json
import os
import random
import re
import zipfile

import numpy as np
import pytest
from test_forms import ROBOTS, SHOW, TABLES, TRAJECTORY

from swarm_rtd import PRESETS, InputError, Plan, load_mission, load_plan, read_show, save_plan
from swarm_rtd.formats.points import read_points
from swarm_rtd.formats.shows.show import Show, Track
from swarm_rtd.formats.svg.outlines import read_outlines
from swarm_rtd.mission import ControllerSettings
from swarm_rtd.planning.imported import ImportedSegment
from swarm_rtd.planning.paths.path import Path
from swarm_rtd.planning.segment import Phase, Segment, Steady

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("DAMAGE_ROUNDS", 150))
TOKEN = re.compile(rb'"[^"\n]*"|[-+\w.]+|\[[^][]*\]|\{[^{}]*\}')
ODD = [
    *b'0 -1 1e308 -1e308 1e-320 1e999 1000000 NaN .nan .inf null true "" [] {} [[]] [0] "a" 0x 0o9 1_ ._'.split(),
    *rb'*a &a << ? !!int !!set !!binary %YAML --- "\0" "\ud800" "\UFFFFFFFF" {"$ref":1} {"$ref":"#"}'.split(),
    *b", ; : \" ' # [ ] { } < > & % z \0 \xff \xef\xbb\xbf \xe2\x80\xa8 \xc2\xb2".split(b" "),
    *(b"", b" ", b"\t", b"\n", b"\r", b"9" * 400, b"9" * 5000),
]
MISSION = """\
version: 1
name: show
vehicle: {preset: x500, mass: 2}
safety: {delta: 0.2, downwash: 2}
planner: {duration: 9}
airspace: {floor: 1, ceiling: 90, fence: {radius: 50}}
ground: {spacing: 3}
formations:
  - &a {shape: ring, count: 4, radius: 5, center: [0, 0, 9], rotate: 30}
  - {<<: *a, hold: 2, spin: 90, scale: 2}
  - {shape: grid, counts: [2, 2], spacing: 3}
  - {shape: line, length: 9, direction: [1, 1, 0]}
  - {shape: text, text: L, height: 9}
  - points: [[0, 0, 5], [3, 0, 5]]
"""
DRAWING = """\
<svg xmlns="http://www.w3.org/2000/svg" width="9cm" viewBox="0 0 9 9"><style>.a { fill: red }</style>
<g id="a" transform="rotate(9) scale(2)"><path d="M 0 0 C 1 1 2 1 3 0 A 2 1 0 0 1 5 5 q 1 1 2 0 z"/></g>
<use href="#a" x="3"/><rect class="a" width="2" height="3" rx="1"/><polygon points="0,0 1,1 2,0"/></svg>
"""
REFERRING = {
    "version": 1,
    "settings": {"validation": {"minDistance": 2}},
    "swarm": {"drones": [{"settings": {"trajectory": {"$ref": "./a.json#/0"}}}]},
}


def damaged(raw, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.randrange(len(raw) + 1)
        end, kind, tokens = start + chance.randrange(9), chance.random(), list(TOKEN.finditer(raw))
        new = chance.choice(ODD)
        if kind < 0.55 and tokens:
            start, end = chance.choice(tokens).span()
        elif kind < 0.75:
            new = chance.randbytes(end - start)
        elif kind < 0.8:
            new, end = b"", len(raw)
        elif kind < 0.85:
            new, end = raw[start : start + 60], start
        raw = raw[:start] + new + raw[end:]
    return raw


def packed(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, raw in files.items():
            archive.writestr(zipfile.ZipInfo(name), raw, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def array_bytes(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def damaged_entry(files, chance):
    """The zip itself stays sound, so that the damage gets past its checksums."""
    name = chance.choice([*files, *(["header.npy"] * 3 if "header.npy" in files else [])])
    if name == "header.npy":
        text = damaged(np.load(io.BytesIO(files[name])).item().encode(), chance).decode("latin-1")
        return packed(files | {name: array_bytes(np.array(text))})
    return packed(files | {name: damaged(files[name], chance)})


def formations(path):
    mission = load_mission(path)
    return [mission.ground.offsets, *(formation.offsets for formation in mission.formations)]


def tracks(path):
    show = read_show([path])
    assert np.diff(show.first).min() > 0 and np.diff(show.spans).min() > 0
    return [show.first, show.spans, show.controls]


def flight(path):
    plan = load_plan(path)
    times = np.linspace(0, plan.duration, 5)
    return [plan.sample(times).derivatives, plan.heading(times)]


def attempt(read, path):
    """The arrays read, or None if the file is refused."""
    try:
        arrays = read(path)
    except InputError as error:
        assert str(path) in str(error) and len(str(error)) < 1000
        return None
    assert all(np.isfinite(array).all() for array in arrays)
    return arrays


@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        ("mission.yaml", MISSION, formations),
        ("points.csv", TABLES["points"], lambda path: [read_points(path)]),
        ("robots.yaml", ROBOTS, lambda path: [read_points(path)]),
        (
            "list.yaml",
            "crazyflies:\n- id: 1\n  initialPosition: [1, 2, 0]\n",
            lambda path: [read_points(path)],
        ),
        ("drawing.svg", DRAWING, lambda path: [read_outlines(path)]),
        ("show.json", json.dumps(json.loads(SHOW)), tracks),
        *((f"{kind}.csv", text, tracks) for kind, text in TABLES.items() if kind != "points"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_damaged_text_file(write, name, text, read):
    assert attempt(read, write(text, name))
    results = [attempt(read, write(damaged(text.encode(), random.Random(n)), name)) for n in range(ROUNDS)]
    assert None in results


def plan_entries(path):
    offsets, paper = np.array([[-2.0, 0, 0], [2, 0, 0]]), PRESETS["paper"]
    rest = Steady(np.array([0, 0, 9]), np.zeros(3))
    still = [Track(np.arange(3.0), np.tile(point, (2, 6, 1))) for point in offsets + rest.center]
    segments = (
        Segment("hold", Phase.HOLD, Path.rigid(offsets), rest, rest, 2.0),
        ImportedSegment("show", Show.of(dict(zip("ab", still, strict=True)))),
    )
    save_plan(Plan(segments, paper.vehicle, paper.safety, ControllerSettings()), path)
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("name", ["show.zip", "show.skyc", "plan.npz"])
def test_a_damaged_archive_is_never_read_as_another(write, tmp_path, name):
    if name == "plan.npz":
        read, files = flight, plan_entries(tmp_path / name)
    elif name == "show.zip":
        read, files = tracks, {f"Drone {n}.csv": TABLES["skybrush"].encode() for n in (1, 2)}
    else:
        parts = {"show.json": REFERRING, "a.json": [TRAJECTORY]}
        read, files = tracks, {entry: json.dumps(value).encode() for entry, value in parts.items()}
    whole = read(write(packed(files), name))
    for seed in range(ROUNDS):
        attempt(read, write(damaged_entry(files, random.Random(seed)), name))
        if found := attempt(read, write(damaged(packed(files), random.Random(seed)), name)):
            assert all(map(np.array_equal, found, whole))
