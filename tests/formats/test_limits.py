"""The stated limits, and files that are small but stand for far too much."""

import io
import json
import re
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
from support import ROOT, mission_text

from swarm_rtd import InputError, read_show
from swarm_rtd.formats import limits
from swarm_rtd.formats.archive import zipped

# One process for all files, since starting costs more than refusing.
CAPPED = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from swarm_rtd import InputError, load_plan
from swarm_rtd.cli import main

for name in sys.argv[1:]:
    sys.argv, status = ["swarm-rtd", "plan" if name.endswith(".yaml") else "analyze", name], 0
    with contextlib.redirect_stderr(io.StringIO()) as errors, contextlib.redirect_stdout(errors):
        try:
            load_plan(name) if name.endswith(".npz") else main()
        except SystemExit as end:
            status = end.code
        except InputError as error:
            status = error.exit_status
            print(error)
    print(json.dumps([name, [status, errors.getvalue()]]), flush=True)
"""
RING = {"shape": "ring", "count": 9}


def layers(first, pattern):
    """Each layer is nine times the one before."""
    return first + "".join(pattern(f"a{n + 1}", [f"a{n}"] * 9) for n in range(9))


def inflating(name, stated=None, method=zipfile.ZIP_DEFLATED):
    """A zip of 5 MB that unpacks to 5 GB."""
    packer, buffer = zlib.compressobj(9, wbits=-15), io.BytesIO()
    block = packer.compress(bytes(limits.MB)) + packer.flush(zlib.Z_FULL_FLUSH)
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, block * 5000 + packer.flush())
        entry = archive.getinfo(name)
        entry.compress_type, entry.file_size = method, stated or 5000 * limits.MB
    return buffer.getvalue()


def crowded():
    """Its list repeats one entry, and its last record admits to only one."""
    raw = zipped({"a.csv": ""})
    start, end = raw.index(b"PK\1\2"), raw.index(b"PK\5\6")
    entries = raw[start:end] * (limits.MAX_ENTRIES + 1)
    return raw[:start] + entries + raw[end : end + 12] + len(entries).to_bytes(4, "little") + raw[end + 16 :]


def linking():
    """Each of its links stands for a folder of 700 files."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for n in range(700):
            link = zipfile.ZipInfo(f"link{n}")
            link.external_attr = 0o120777 << 16
            archive.writestr(link, "folder")
            archive.writestr(f"folder/{n}", "")
    return buffer.getvalue()


def referring(references, files):
    drones = [{"settings": {"trajectory": {"$ref": reference}}} for reference in references]
    return zipped({"show.json": json.dumps({"version": 1, "swarm": {"drones": drones}})} | files)


def trajectory(points):
    return json.dumps({"points": [[time, [0, 0, 5], []] for time in range(points)]})


def overstated_plan():
    array, buffer = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(array, {"descr": "<U9", "fortran_order": False, "shape": (10**10,)})
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("header.npy", array.getvalue())
    return buffer.getvalue()


BOMBS = {
    "counts.yaml": (
        lambda: mission_text({"shape": "cuboid", "counts": [100_000] * 3, "spacing": 1}, RING),
        "the limit is",
    ),
    "product.yaml": (lambda: mission_text(*[RING] * 900, vehicles=100_000), "more points"),
    "formations.yaml": (lambda: mission_text(*[RING] * 1001), "more formations"),
    "wide.yaml": (lambda: mission_text(RING | {"radius": 1e6, "scale": 1e6}, RING), "m across"),
    "aliases.yaml": (
        lambda: layers("a0: &a0 []\n", lambda new, old: f"{new}: &{new} [*{', *'.join(old)}]\n"),
        "more values",
    ),
    "merges.yaml": (
        lambda: layers("a0: &a0 {}\n", lambda new, old: f"{new}: &{new} {{<<: [*{', *'.join(old)}]}}\n"),
        "more values",
    ),
    "words.yaml": (lambda: f"name: [&a {'a' * 9000}{', *a' * 900}]", "larger than"),
    "values.yaml": (lambda: "[" + "1," * limits.MAX_YAML_VALUES + "1]", "more values"),
    "deep.yaml": (lambda: "[" * 100_000, "nested more than"),
    "long.yaml": (lambda: "#" * (limits.MAX_YAML_BYTES + 1), "larger than"),
    "honest.zip": (lambda: inflating("a.csv"), "unpacked, it is larger"),
    "lying.zip": (lambda: inflating("a.csv", 99), "cannot be unpacked"),
    "bzip2.zip": (lambda: inflating("a.csv", 99, zipfile.ZIP_BZIP2), "compression is not supported"),
    "crowded.zip": (crowded, "more entries"),
    "links.zip": (linking, "more files"),
    "lying.skyc": (lambda: inflating("show.json", 99), "cannot be unpacked"),
    "repeats.skyc": (lambda: referring(["a"] * 9000, {"a": trajectory(9000)}), "more samples"),
    "rereads.skyc": (
        lambda: referring(
            [f"{file}#/{n}" for n in range(99) for file in "ab"],
            dict.fromkeys("ab", f"[{','.join([trajectory(1)] * 99)}]" + " " * 4 * limits.MB),
        ),
        "as often as it is used",
    ),
    "values.json": (lambda: "[" + "[]," * (limits.MAX_JSON_VALUES // 2) + "0]", "more values"),
    "rows.csv": (lambda: "t,x,y,z" + "\n0" * (limits.MAX_SAMPLES + 99), "more rows"),
    "cells.csv": (lambda: "t,x,y,z\n" + "," * limits.MB, "line 2: holds more characters"),
    "hours.csv": (lambda: "t,x,y,z\n0,0,0,0\n1e9,0,0,0", "times must be from 0"),
    "honest.npz": (lambda: inflating("header.npy"), "unpacked, it is larger"),
    "lying.npz": (lambda: inflating("header.npy", 99), "cannot be unpacked"),
    "shape.npz": (overstated_plan, "damaged"),
    "entities.svg": (
        lambda: (
            layers(
                '<!DOCTYPE svg [<!ENTITY a0 "a">', lambda new, old: f'<!ENTITY {new} "&{";&".join(old)};">'
            )
            + "]><svg>&a9;</svg>"
        ),
        "entities of plain text",
    ),
    "entity.svg": (
        lambda: f'<!DOCTYPE svg [<!ENTITY a "{"a" * 99_000}">]><svg>{"&a;" * 99_000}</svg>',
        "with its entities",
    ),
    "uses.svg": (
        lambda: (
            layers(
                '<svg><path id="a0" d="M0 0H1"/>',
                lambda new, old: f'<g id="{new}">' + "".join(f'<use href="#{n}"/>' for n in old) + "</g>",
            )
            + "</svg>"
        ),
        "more elements",
    ),
    "circular.svg": (lambda: '<svg><g id="a"><use href="#a"/></g></svg>', "more levels"),
}


def write_bombs(folder):
    """For each, the file to give to the command."""
    given = {}
    for name, (make, _) in BOMBS.items():
        (folder / name).write_bytes(raw.encode() if isinstance(raw := make(), str) else raw)
        given[name] = f"{name}.yaml" if name.endswith(".svg") else name
        if given[name] != name:
            (folder / given[name]).write_text(mission_text(RING, {"file": name}))
    return given


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    given = write_bombs(folder := tmp_path_factory.mktemp("bombs"))
    command = [sys.executable, "-c", CAPPED, *given.values()]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr
    outcomes = dict(map(json.loads, result.stdout.splitlines()))
    return {name: outcomes[file] for name, file in given.items()}


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_bad_input_within_2_gb(refusals, name):
    status, message = refusals[name]
    assert status == 2 and name in message and BOMBS[name][1] in message, message


@pytest.mark.parametrize(
    "reference", ["../a.json", "a.json", "%2e%2e/a.json", "{}/a.json", "file://{}/a.json"]
)
def test_a_reference_stays_in_its_archive(write, tmp_path, reference):
    (tmp_path / "inner").mkdir()
    for name in ("a.json", "inner/a.json"):
        write(trajectory(2), name)
    with pytest.raises(InputError, match="not to a file in the same archive"):
        read_show([write(referring([reference.format(tmp_path)], {}), "inner/a.skyc")])


def test_an_entrys_name_is_never_a_path(write, tmp_path):
    write("t,x,y,z\n0,9,9,9", "a.csv")
    (tmp_path / "inner").mkdir()
    path = write(zipped({"../a.csv": "t,x,y,z\n0,1,2,3"}), "inner/a.zip")
    assert read_show([path]).controls[0, 0].tolist() == [1, 2, 3]
    assert (tmp_path / "a.csv").read_text().endswith("9,9,9")


def test_many_references_into_one_file_unpack_it_once(write):
    file = f"[{','.join([trajectory(2)] * 300)}]" + " " * limits.MB
    assert (
        read_show([write(referring([f"a#/{n}" for n in range(300)], {"a": file}), "a.skyc")]).vehicles == 300
    )


def test_a_folder_counts_as_one_show(tmp_path):
    for name in ("a.csv", "b.csv"):
        with (tmp_path / name).open("wb") as file:
            file.truncate(limits.MAX_SHOW_BYTES // 2 + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_show([tmp_path])


def test_the_documented_limits_are_the_real_ones():
    rows = re.findall(r"\| ([\d,]+) ?(\w*) \| `(\w+)` \|", (ROOT / "docs/limits.md").read_text("utf-8"))
    stated = {name: int(n.replace(",", "")) * (limits.MB if unit == "MB" else 1) for n, unit, name in rows}
    assert stated == {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
