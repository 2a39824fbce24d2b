"""Files as people save them: each form gives the clean file's result, or a message that names the cause."""

import json
import re

import numpy as np
import pytest
from support import sample_file

from swarm_rtd import InputError, load_mission, read_show
from swarm_rtd.formats.archive import zipped
from swarm_rtd.formats.points import read_points
from swarm_rtd.formats.shows.track_tables import CRAZYSWARM_COLUMNS
from swarm_rtd.formats.svg.outlines import read_outlines

SAVED = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 LE without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "one stray byte": lambda text: text.encode().replace("ö".encode(), b"\xf6"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n  \n"),
    "no last line end": str.rstrip,
}


def each_line(change):
    return lambda text: "".join(change(line, n) + "\n" for n, line in enumerate(text.splitlines()))


def continental(text):
    return text.replace(",", ";").replace(".", ",")


TYPED = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": continental,
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: continental(text).replace(";", "\t"),
    "quoted decimal commas": each_line(lambda line, n: '"' + continental(line).replace(";", '","') + '"'),
    "Excel's hint": lambda text: "sep=;\n" + continental(text),
    "a hint at bars": lambda text: "sep=|\n" + text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", " , "),
    "closing commas": each_line(lambda line, n: line + ","),
    "rows of commas": lambda text: text.replace("\n", "\n,,,\n"),
    "a typographic minus": lambda text: text.replace("-", "−"),
}
HEADED = {
    "capitals": str.upper,
    "a title": lambda text: "Größe, as flown\n# 2 May\n\n" + text,
    "a commented header": lambda text: "# " + text,
    "a remark": each_line(lambda line, n: line + (',"two,\nlines"' if n else ",Remark")),
    "columns like x": each_line(lambda line, n: ("9,9,9," if n else "x_vel,X err,t_end,") + line),
    "forty more columns": each_line(lambda line, n: line + ",c" * 40),
    "reversed": each_line(lambda line, n: ",".join(line.split(",")[::-1])),
}
PIECE = ",".join(map(str, [1.5, -2.5, 0.25, *[0] * 14, 3, *[0] * 15]))
TABLES = {
    "points": "x,y,z\n1.5,-2,3\n4,5,6.25\n",
    "ours": "t,id,x,y,z,vx,vy,vz\n0,1,1.5,-2,3,0.5,0,0\n0,2,5,2,3,0,0,0\n0.5,1,2,-2,3,0,0,0\n",
    "skybrush": "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n0,3,-6,0,9,9,9\n250,3.5,-6,1.25,9,9,9\n",
    "polynomials": f"{','.join(CRAZYSWARM_COLUMNS)}\n{PIECE}\n{PIECE}\n",
    "waypoints": "id,x[m],y[m],z[m],t[s]\n1,0,-1,1,0\n1,0,1.5,1,2.5\n2,4,0,1,0\n",
}
MISSION = """\
version: 1
name: Größe
safety: {delta: 1e-1}
formations:
  - points: [[0, 0, 5], [3, 0, 5]]
  - {shape: line, spacing: 2.5}
"""
TRAJECTORY = {"takeoffTime": 2, "points": [[0, [3, -6, 0], []], [5, [3, -6, 10], [[3, -6, 1]]]]}
SHOW = json.dumps(
    {"version": 1, "title": "Größe", "swarm": {"drones": [{"settings": {"trajectory": TRAJECTORY}}]}},
    indent=1,
    ensure_ascii=False,
)
DRAWING = '<svg xmlns="http://www.w3.org/2000/svg">\n<title>Größe</title><path d="M0 0H4V3"/>\n</svg>\n'
ROBOTS = "# Größe\nrobots:\n  a: {initial_position: [1e-1, 0, 0]}\n  b: {enabled: false}\n"


def played(path):
    show = read_show([path])
    return show.first.tolist(), show.spans.tolist(), show.controls.tolist()


def placed(path):
    return read_points(path).tolist()


def loaded(path):
    mission = load_mission(path)
    return mission.name, mission.safety, [formation.offsets.tolist() for formation in mission.formations]


def reader(kind):
    return placed if kind == "points" else played


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        ("a.yaml", MISSION, loaded),
        ("a.YML", ROBOTS, placed),
        ("a.json", SHOW, played),
        ("a.svg", '<?xml version="1.0" encoding="UTF-16"?>' + DRAWING, lambda p: read_outlines(p).tolist()),
        *(("a.csv", "Größe\n" + text, reader(kind)) for kind, text in TABLES.items()),
    ],
    ids=["mission", "robots", "show", "drawing", *TABLES],
)
def test_every_file_may_be_saved_in_any_way(write, name, text, read, form):
    assert read(write(SAVED[form](text), name)) == read(write(text, name))


@pytest.mark.parametrize("form", TYPED | HEADED)
@pytest.mark.parametrize("kind", TABLES)
def test_every_table_may_be_laid_out_in_any_way(write, kind, form):
    read, path = reader(kind), write((TYPED | HEADED)[form](TABLES[kind]), "a.csv")
    if (kind, form) == ("waypoints", "reversed"):
        with pytest.raises(InputError, match="line 1: could be waypoints or samples"):
            read(path)
    else:
        assert read(path) == read(write(TABLES[kind], "b.csv"))


@pytest.mark.parametrize("form", TYPED)
@pytest.mark.parametrize("kind", ["points", "skybrush", "polynomials"])
def test_a_table_of_one_known_layout_needs_no_header(write, kind, form):
    bare = TYPED[form](TABLES[kind].partition("\n")[2])
    assert reader(kind)(write(bare, "a.csv")) == reader(kind)(write(TABLES[kind], "b.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "X (m),Y (m),Z (m)\n0.35,2,3",
        "x_m,y_m,z_m,x_m_err\n0.35,2,3,9",
        "x [cm],y [mm],z [m]\n35,2000,3",
        "X in cm,y/mm,Z（m）\n35,2e3,3",
        "x;y;z\n0,350;2,000;3,000",
        "x\ty\tz\n0.350\t2.000\t3.000",
    ],
)
def test_units_and_decimal_marks_give_the_exact_value(write, text):
    assert placed(write(text, "a.csv")) == [[0.35, 2, 3]]


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("points", "x,y,z\n\n1,NaN,3", "line 3: y is 'NaN'"),
        ("points", "x,y,z\n1,,3", "line 2: y is empty"),
        ("points", "x,y,z\n1,1_0,3", "line 2: y is '1_0'"),
        ("points", "x,y,z,red\n1,2,3,9\n1,3,9", "line 3: has 3 cells"),
        ("points", "x,y,z,note\n1,2,3,\n1,5,2,3,", "line 3: has 5 cells"),
        ("points", "Title\nx_yd,y,z\n1,2,3", "line 2: the unit 'yd'"),
        ("points", "x,x [cm],y,z\n1,2,3,4", "line 1: expected one column named x"),
        ("points", "x [cm],y,z\n1,2,3", "line 1: column y has no unit"),
        ("points", "All in mm\nx,y,z\n1,2,3", "line 2: column x has no unit"),
        ("points", 'x,y,z\n1,2,3\n"1,200",2,3', "line 3: '1,200' could have"),
        ("points", "x;y;z\n1.200;2;3", "line 2: '1.200' could have"),
        ("points", "x\ty\tz\n1,5\t2\t3\n1.200\t2\t3", "line 3: '1.200' could have"),
        ("points", "north,east,down\n1,2,3", "line 1: expected a header"),
        ("points", "Title\n1,2,3\nx,y,z\n4,5,6", "line 1: expected a header"),
        ("points", "name,x,y,z\na,1,2,3\nTotal,1,2,3", "line 3: 'Total' sums up"),
        ("points", 'x,y,z,note\n1,2,3,"\n4,5,6,"\n7,8,9,', "line 2: a quotation mark is not closed"),
        ("points", zipped({"sheet.xml": ""}), "save a table as CSV"),
        ("tracks", "t [min],x,y,z\n0,1,2,3", "line 1: the unit 'min'"),
        ("tracks", "0,1,2,3\n1,1,2,4\n2,1,2,5", "seconds or milliseconds"),
        ("tracks", "Time,x,y,z,Red,Green,Blue\n0,1,2,3,0,0,0", "seconds or milliseconds"),
        ("tracks", "0,1,5,5,5\n500,1,6,5,5", "line 1: expected a header"),
        ("tracks", "t,x,y,z,vx,vy\n0,1,2,3,0,0", "needs vz too"),
        ("tracks", "t,x,y,z\n0,1,2,3\n1e-300,2,2,3", "line 3: the time"),
    ],
)
def test_a_table_that_is_wrong_or_ambiguous_says_why(write, kind, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        reader(kind)(write(text, "a.csv"))


def test_an_id_is_the_same_with_a_decimal_point(write):
    text = "t,id,x,y,z\n0,1.0e+01,0,0,1\n0,2,5,0,1\n1,2.0,5,0,2\n"
    assert read_show([write(text, "a.csv")]).names == ("2", "10")


def test_a_track_in_another_format_is_not_passed_over(write):
    files = {"Drone 1.csv": TABLES["skybrush"], "Drone 2.TSV": TABLES["skybrush"], "notes.txt": ""}
    assert read_show([write(zipped(files | {"Drone 1.xlsx": ""}), "a.zip")]).vehicles == 2
    with pytest.raises(InputError, match=r"'Drone 3\.txt' is named like a track"):
        read_show([write(zipped(files | {"Drone 3.txt": ""}), "a.zip")])


@pytest.mark.parametrize(("page", "word"), [("cp1251", "Привет"), ("cp932", "表示場所"), ("cp1250", "Łódź")])
def test_another_code_page_matters_only_where_its_letters_do(write, page, word):
    plain = MISSION.replace("Größe", "a")
    assert loaded(write(f"# {word}\n{plain}".encode(page))) == loaded(write(plain))
    assert placed(write(f"name,x,y,z\n{word},1,2,3".encode(page), "a.csv")) == [[1, 2, 3]]
    with pytest.raises(InputError, match=r"line 2: .*code page"):
        load_mission(write(MISSION.replace("Größe", word).encode(page)))


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (loaded, MISSION.replace("safety", "SAFETY"), "line 3: SAFETY: unknown key; did you mean 'safety'"),
        (loaded, MISSION.replace("name: ", "name:\xa0"), "line 2: holds a no-break space"),
        (loaded, MISSION.replace("  - {", "\t- {"), "line 6: not valid YAML: found a tab"),
        (loaded, MISSION.replace("Größe", r'"\ud800"'), "line 2: an escape"),
        (loaded, MISSION.replace("name", r'"\ud800"'), "line 2: an escape"),
        (placed, ROBOTS.replace("enabled", "Enabled"), "line 4: robots.b.Enabled: unknown key"),
        (placed, ROBOTS.replace("b:", "a:"), "line 4: the key 'a' is repeated"),
        (placed, ROBOTS.replace("1e-1", ".nan"), "line 3: robots.a.initial_position"),
    ],
)
def test_yaml_that_is_wrong_says_why(write, read, text, words):
    with pytest.raises(InputError, match=words):
        read(write(text))


def test_a_word_that_looks_like_a_number_stays_as_typed(write):
    text = MISSION.replace("Größe", "1.10").replace("line,", "text, count: 30, text: 007,")
    assert loaded(write(text))[0] == "1.10"
    assert loaded(write(text)) == loaded(write(text.replace("007", "'007'")))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"takeoffTime": 2', '"takeoffTime": 2, "takeoffTime": 0', "'takeoffTime' is repeated"),
        ('"takeoffTime": 2', '"takeoffTime": ""', "drone 1: '' is not a number"),
        ("10", "true", "drone 1: True is not a number"),
        ("10", "NaN", "drone 1: nan is not a number"),
    ],
)
def test_json_that_is_wrong_says_why(write, old, new, words):
    with pytest.raises(InputError, match=words):
        played(write(SHOW.replace(old, new), "a.json"))


def test_a_drawing_shows_a_symbol_only_where_it_is_used(write):
    text = (
        '<!DOCTYPE svg [<!ENTITY ns "http://www.w3.org/2000/svg">]><svg xmlns="&ns;">'
        '<symbol id="a" overflow="visible"><path d="M0 0H4" stroke="red"/></symbol>'
        '<use href="#a" y="-2"/></svg>'
    )
    assert read_outlines(write(text, "a.svg")).tolist() == [[[0, 2], [4, 2]]]
    with pytest.raises(InputError, match="not in the same file"):
        read_outlines(write(text.replace('"#a"', '"b.svg#a"'), "a.svg"))


@pytest.mark.parametrize("name", ["crazyswarm/USC.yaml", "crazyswarm2/crazyflies.yaml"])
def test_real_start_positions_survive_notepad(write, name):
    path = sample_file(name)
    assert np.array_equal(read_points(write(path.read_text().encode("utf-16"))), read_points(path))
