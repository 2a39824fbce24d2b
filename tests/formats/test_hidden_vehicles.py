"""Hide or damage one vehicle's evidence: the reader refuses, doubts, or still has the whole show."""

import gzip
import json
import random

import numpy as np
import pytest
from built_logs import built_log
from built_shows import PNG, TIMES, as_folder, as_zip, sound_files

from swarm_rtd import InputError, analyze, read_show
from swarm_rtd.formats.archive import zipped

SEEDS = range(4)
PER_FILE = ("skybrush", "polynomials", "sequences", "skyc")
TABLES = ("table", "waypoints")
DAMAGE = {}


def damage(*formats):
    """Each changes `files` in place, at the vehicle with this number. `name` is a file that holds it."""

    def register(change):
        DAMAGE.update({f"{format}: {change.__name__}": (format, change) for format in formats})
        return change

    return register


@damage(*PER_FILE)
def deleted(files, name, number, chance):
    del files[name]


@damage("sequences")
def folder_deleted(files, name, number, chance):
    for own in [own for own in files if own.startswith(f"{number}/")]:
        del files[own]


@damage(*PER_FILE)
def renamed(files, name, number, chance):
    files[name.rpartition(".")[0] + chance.choice(["", ".txt", ".dat", ".csv.bak", ".png", ".md"])] = (
        files.pop(name)
    )


@damage(*PER_FILE)
def moved(files, name, number, chance):
    files[f"{chance.choice(['spare', '.old', '__MACOSX', 'a/b'])}/{name}"] = files.pop(name)


@damage(*PER_FILE)
def packed(files, name, number, chance):
    raw = files.pop(name).encode()
    files[chance.choice([name, f"{name}.gz", "more"])] = chance.choice(
        [gzip.compress(raw), zipped({name: raw})]
    )


@damage(*PER_FILE)
def overwritten(files, name, number, chance):
    files[name] = chance.choice([b"", PNG, bytes(999), chance.randbytes(999), "see the other disk\n"])


@damage("skybrush", "polynomials", "sequences")
def under_another_header(files, name, number, chance):
    files[chance.choice([name, "extra.txt"])] = "a,b,c,d\n" + files.pop(name).partition("\n")[2]


@damage(*PER_FILE)
def cut_at_a_byte(files, name, number, chance):
    files[name] = files[name][: chance.randrange(int(0.7 * len(files[name])))]


@damage("skybrush", "polynomials", "sequences")
def last_rows_lost(files, name, number, chance):
    lines = files[name].splitlines(keepends=True)
    files[name] = "".join(lines[: chance.randrange(1, len(lines))])


@damage("skybrush")
def first_or_middle_rows_lost(files, name, number, chance):
    lines, start = files[name].splitlines(keepends=True), chance.choice([1, chance.randrange(2, 15)])
    files[name] = "".join(lines[:start] + lines[start + chance.randrange(3, 9) :])


def own_rows(files, number):
    header, *lines = (line.split(",") for line in files["all.csv"].splitlines())
    return header, lines, [line for line in lines if line[header.index("id")] == str(number)]


def write_rows(files, header, lines):
    files["all.csv"] = "".join(",".join(line) + "\n" for line in (header, *lines))


@damage(*TABLES)
def rows_lost(files, name, number, chance):
    header, lines, own = own_rows(files, number)
    at = chance.randrange(2, len(own) - 2)
    lost = chance.choice([own, own[at:], own[:at]])
    write_rows(files, header, [line for line in lines if line not in lost])


@damage(*TABLES)
def id_changed(files, name, number, chance):
    header, lines, own = own_rows(files, number)
    other = chance.choice(["4", "4.0", " 4", ""])
    for line in own:
        line[header.index("id")] = other
    write_rows(files, header, lines)


@damage(*TABLES)
def ids_under_an_unknown_heading(files, name, number, chance):
    """With each vehicle on its own clock, so that time still rises from row to row."""
    header, lines, _ = own_rows(files, number)
    time, vehicle = header.index("t"), header.index("id")
    for line in lines:
        line[time] = str(float(line[time]) + int(line[vehicle]) / 10)
    header[vehicle] = chance.choice(["sender", "", "Kennung", "unit"])
    write_rows(files, header, sorted(lines, key=lambda line: float(line[time])))


@damage(*TABLES)
def rows_above_the_header(files, name, number, chance):
    header, lines, own = own_rows(files, number)
    for line in own:
        line[header.index("id")] = "spare"
    write_rows(files, own[0], [*own[1:], header, *(line for line in lines if line not in own)])


@damage("json", "skyc")
def dropped_from_the_list(files, name, number, chance):
    show = json.loads(files[top := next(iter(files))])
    drone = show["swarm"]["drones"].pop(number - 1)
    if chance.random() < 0.5:
        show["swarm"]["spare"] = [drone]
    files[top] = json.dumps(show)


@damage("json", "skyc")
def points_lost(files, name, number, chance):
    top = json.loads(files[name])
    own = top if "points" in top else top["swarm"]["drones"][number - 1]["settings"]["trajectory"]
    at = chance.randrange(2, len(TIMES) - 2)
    own["points"] = chance.choice([own["points"][:at], own["points"][at:], []])
    files[name] = json.dumps(top)


def answer(path):
    """What was read, or else that the reader does not vouch for it."""
    try:
        show = read_show([path])
    except InputError:
        return "refused"
    lanes = show.positions(TIMES)
    return show.doubts or np.round(lanes[:, np.argsort(lanes[0, :, 1])], 5).tolist()


@pytest.mark.parametrize("case", DAMAGE)
def test_a_show_is_never_smaller_without_a_word(tmp_path, case):
    """The last vehicle's loss can leave no trace, so it is one of the others that is hit."""
    format, change = DAMAGE[case]
    whole = answer(as_folder(tmp_path / "whole", sound_files(format)))
    assert np.shape(whole) == (len(TIMES), 4, 3)
    for seed in SEEDS:
        chance, files = random.Random(f"{case} {seed}"), sound_files(format)
        number = chance.randint(1, 3)
        own = [name for name in files if str(number) in name.rpartition("/")[0] or name[-5] == str(number)]
        own = [name for name in own if format != "sequences" or name.startswith(str(number))]
        change(files, chance.choice(own or list(files)), number, chance)
        assert files != sound_files(format)
        found = answer(as_folder(tmp_path / f"{seed}-folder", files))
        assert found == whole or isinstance(found, str | tuple), seed
        assert answer(as_zip(tmp_path / f"{seed}.zip", files)) == found


@pytest.mark.parametrize("format", [*PER_FILE, *TABLES, "json"])
def test_the_loss_of_the_last_vehicle_shows_once_the_count_is_stated(tmp_path, format):
    folder = as_folder(tmp_path / "show", sound_files(format, 3))
    assert read_show([folder], vehicles=3).doubts == ()
    assert "holds 3 of the 4 vehicles" in read_show([folder], vehicles=4).doubts[0]
    with pytest.raises(InputError, match="holds 3 vehicles, not the 2"):
        read_show([folder], vehicles=2)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for n in (1, 2, 3):
        built_log(
            folder / f"{'abc'[n - 1]}.ulg",
            lambda t, n=n: np.add(np.outer(t, [1, 0, 0]), [0, 5 * n, 9]),
            number=n,
        )
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def judged(path):
    try:
        summary = analyze(path).summary
    except InputError:
        return "refused"
    return summary["verdict"], summary["vehicles"]


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("c.ulg", lambda logs: logs["c.ulg"], ("pass", 3)),
        ("deep/er/c.txt", lambda logs: logs["c.ulg"], ("pass", 3)),
        ("c.ulg.gz", lambda logs: gzip.compress(logs["c.ulg"]), ("incomplete", 2)),
        ("c.ulg", lambda logs: gzip.compress(logs["c.ulg"]), ("incomplete", 2)),
        ("more", lambda logs: zipped({"c.ulg": logs["c.ulg"]}), ("incomplete", 2)),
        ("c.dat", lambda logs: logs["c.ulg"][9:], ("incomplete", 2)),
        ("c.ulg", lambda logs: logs["c.ulg"][9:], "refused"),
        ("c.ulog", lambda logs: b"", ("incomplete", 3)),
        ("c.ulg", lambda logs: logs["b.ulg"], ("incomplete", 2)),
        ("c.bin", lambda logs: b"\xa3\x95\x80" + bytes(99), ("incomplete", 2)),
        ("c.csv", lambda logs: sound_files("skybrush")["Drone 1.csv"], ("incomplete", 2)),
    ],
)
def test_the_last_of_three_logs_is_never_passed_over(tmp_path, logs, name, change, expected):
    files = {"a.ulg": logs["a.ulg"], "b.ulg": logs["b.ulg"], name: change(logs)}
    assert (
        judged(as_folder(tmp_path / "logs", files))
        == judged(as_zip(tmp_path / "logs.zip", files))
        == expected
    )


def test_a_zip_of_logs_keeps_their_names_and_names_what_is_harmless(tmp_path, logs):
    path = as_zip(tmp_path / "logs.zip", logs | {"README": "Three flights.", "latest.ulg": logs["c.ulg"]})
    summary = analyze(path).summary
    assert (summary["verdict"], summary["logs"]) == ("pass", [f"{path}/top/{name}" for name in logs])
    assert (
        "'README'" in summary["notes"][-1]
        and "'latest.ulg' is the same log as 'c.ulg'" in summary["notes"][-2]
    )
    assert analyze(path, offsets=dict.fromkeys(logs, 100.0)).summary["alignment"]["clock"] != "gps"
    with pytest.raises(InputError, match=r"bad\.zip/top/c\.ulg: is not a ULog"):
        analyze(as_zip(tmp_path / "bad.zip", logs | {"c.ulg": "some words"}))


def test_a_copy_of_a_log_in_another_vehicles_folder_is_a_doubt(tmp_path, logs):
    a, b, _ = logs.values()
    assert judged(as_folder(tmp_path / "kept", {"a": a, "b": b, "backup/b": b})) == ("pass", 2)
    assert judged(as_folder(tmp_path / "lost", {"1/log": a, "2/log": b, "3/log": b})) == ("incomplete", 2)


def test_a_gap_in_the_logs_names_is_a_doubt_until_the_count_is_stated(tmp_path, logs):
    folder = as_folder(tmp_path / "logs", dict(zip(("uav1", "uav2", "uav4"), logs.values(), strict=True)))
    assert "skips 'uav3'" in analyze(folder).summary["reasons"][0]
    assert analyze(folder, vehicles=3, out=folder / "findings").summary["verdict"] == "pass"
    assert analyze(folder, vehicles=3).summary["verdict"] == "pass"
