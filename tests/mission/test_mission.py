import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import mission_of

from swarm_rtd import PRESETS, InputError, Vehicle, load_mission, parse_mission
from swarm_rtd.mission import Safety
from swarm_rtd.mission.letters import GLYPHS

GOOD = """\
version: 1
vehicle: paper
safety: {delta: 0.19, epsilon: 0.40}
planner:
  method: rtd
formations:
  - shape: cuboid
    counts: [2, 2, 1]
    spacing: 3
    center: [0, 0, 20]
  - points:
      - [0, 0, 10]
      - [3, 0, 10]
      - [6, 0, 10]
      - [9, 0, 10]
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("version: 1", "version: 3", 1, "reads version 1"),
        ("version: 1", "version: true", 1, "reads version 1"),
        ("version: 1\n", "", 1, "'version' is missing"),
        ("vehicle: paper", "vehicel: paper", 2, "did you mean 'vehicle'"),
        ("vehicle: paper", "vehicle: x5000", 2, "did you mean 'x500'"),
        ("vehicle: paper", "vehicle: {preset: sih, mas: 2}", 2, "did you mean 'mass'"),
        ("vehicle: paper", "vehicle: {mass: -2}", 2, "greater than 0"),
        ("vehicle: paper", "vehicle: {delta: 2}", 2, "belongs under 'safety'"),
        ("delta: 0.19", "delta: .nan", 3, "finite"),
        ("delta: 0.19", "delta: 0", 3, "greater than 0"),
        ("delta: 0.19", "delta: yes", 3, "valid number"),
        ("delta: 0.19", "delat: 0.19", 3, "did you mean 'delta'"),
        ("method: rtd", "method: rdt", 5, "did you mean 'rtd'"),
        ("method: rtd", "duration: -5", 5, "'auto' or seconds"),
        ("method: rtd", "method: rtd\n  method: auto", 6, "first given on line 5"),
        ("shape: cuboid", "shape: cubiod", 7, "did you mean 'cuboid'"),
        ("shape: cuboid", "shap: cuboid", 7, "did you mean 'shape'"),
        ("[2, 2, 1]", "[2, 2]", 8, "expected 3 numbers"),
        ("[2, 2, 1]", "[2, 2, 1.5]", 8, "valid integer"),
        ("[2, 2, 1]", "[100000, 100000, 100000]", 8, "the limit is"),
        ("[2, 2, 1]", "[2, 2, 0]", 8, "greater than or equal to 1"),
        ("planner:", "vehicles: 3\nplanner:", 8, "has 4 points for 3 vehicles"),
        ("planner:", "airspace: {fence: {min: [0, 0]}}\nplanner:", 4, "give 'min' and 'max'"),
        ("planner:", "airspace: {floor: 9, ceiling: 5}\nplanner:", 4, "above the floor"),
        ("planner:", "trajectory: show.skyc\nplanner:", 1, "either 'formations' or a 'trajectory'"),
        ("spacing: 3", "spacing: 3\n    spin: 90", 10, "needs one"),
        ("spacing: 3", "spacnig: 3", 9, "did you mean 'spacing'"),
        ("    spacing: 3\n", "", 7, "'spacing' is missing"),
        ("[6, 0, 10]", "[6, zero, 10]", 14, "valid number"),
        ("[6, 0, 10]", "[6, 0, 10", 15, "not valid YAML"),
        ("spacing: 3", "spacing: !!python/name:os.system 3", 9, "not supported"),
        ("planner:", "ground: {pads: [[0, 0]]}\nplanner:", 4, "1 pads for 4 vehicles"),
        ("planner:", "simulator: {parameters: {'A; reboot': 1}}\nplanner:", 4, "parameter's name"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, words):
    with pytest.raises(InputError) as raised:
        parse_mission(GOOD.replace(old, new), "m.yaml")
    assert f"m.yaml, line {line}:" in str(raised.value)
    assert words in str(raised.value)


@pytest.mark.parametrize(
    "text", ["", "- 1", "just words", "a: &a [*a]", "[" * 5000, "a: \x01", "a: 1\n---\nb: 2"]
)
def test_what_is_no_mission_is_bad_input(text):
    with pytest.raises(InputError, match=r"m\.yaml"):
        parse_mission(text, "m.yaml")


def test_anchors_merge_and_exponents_are_numbers():
    mission = parse_mission(
        "version: 1\nsafety: {delta: 1e-1}\nformations:\n"
        "- &ring {shape: ring, count: 5, radius: 4, center: [0, 0, 9]}\n- {<<: *ring, radius: 8}"
    )
    assert mission.safety == Safety(delta=0.1, epsilon=0.4)
    assert np.linalg.norm(mission.formations[1].offsets, axis=1) == pytest.approx(8)


def test_a_mapping_overrides_only_what_it_names():
    mission = mission_of([[0, 0, 5]], [[1, 0, 5]], vehicle={"preset": "x500", "mass": 2.5})
    assert mission.vehicle == PRESETS["x500"].vehicle.model_copy(update={"mass": 2.5})
    assert mission.safety == PRESETS["x500"].safety


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_value_has_a_unit_and_a_source(name):
    fields = Vehicle.model_fields | Safety.model_fields
    assert all(field.description for field in fields.values())
    assert PRESETS[name].sources.keys() == fields.keys()


@pytest.mark.parametrize(
    ("shape", "flat_along"),
    [
        ({"shape": "cuboid", "counts": [4, 3, 2]}, ""),
        ({"shape": "grid", "counts": [6, 4]}, "z"),
        ({"shape": "grid", "counts": [6, 4], "plane": "yz"}, "x"),
        ({"shape": "disk"}, "z"),
        ({"shape": "ring", "plane": "xz"}, "y"),
        ({"shape": "sphere"}, ""),
        ({"shape": "line", "direction": [0, 2, 0]}, "xz"),
        ({"shape": "text", "text": "Hi"}, "y"),
    ],
)
def test_a_shape_has_its_count_spacing_and_plane(shape, flat_along):
    mission = mission_of(
        {"shape": "line", "count": 24, "length": 9}, shape | {"spacing": 2.5, "center": [1, 2, 30]}
    )
    formation = mission.formations[1]
    assert formation.offsets.shape == (24, 3)
    assert pdist(formation.offsets).min() == pytest.approx(2.5)
    assert formation.offsets.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert formation.center.tolist() == [1, 2, 30]
    assert (
        "".join(
            axis for axis, size in zip("xyz", np.ptp(formation.offsets, axis=0), strict=True) if size < 1e-9
        )
        == flat_along
    )


@pytest.mark.parametrize("letter", sorted(set(GLYPHS) - {" "}))
def test_every_letter_spreads_its_points(letter):
    text = {"shape": "text", "text": letter, "count": 20, "height": 60}
    offsets = mission_of(text, text).formations[0].offsets
    assert len(offsets) == 20
    assert pdist(offsets).min() > 0.9
    assert np.ptp(offsets[:, 2]) <= 60 + 1e-9


def test_points_are_world_positions_unless_a_centre_moves_them():
    points = [[0, 0, 10], [4, 0, 12]]
    first, second = mission_of(points, {"points": points, "center": [0, 0, 30]}).formations
    assert (first.center + first.offsets).tolist() == points
    assert (second.center + second.offsets).tolist() == [[-2, 0, 29], [2, 0, 31]]


WITH_FILE = "version: 1\nformations:\n- file: p.csv\n- {shape: line, spacing: 2}\n"


@pytest.mark.parametrize(
    "content",
    [
        b"x,y,z\n1,2,3\n4,5,6.5\n",
        b"1,2,3\n4,5,6.5",
        b"sep=;\nMy title;;\nX (m);y [cm];z_mm\n1;200;3000\n4,0;500;6,5e3\n",
        b"Name,x_m,y_m,z_m,Red,Green,Blue\nDrone 1,1,2,3,0,0,255\nDrone 2,4,5,6.5,0,0,255\n",
        b"\xef\xbb\xbfname;Z;X;Y\r\na;3;1;2\r\n\r\nb;6.5;4;5\r\n",
        "x\ty\tz\n1\t2\t3\n4\t5\t6.5\n".encode("utf-16"),
    ],
)
def test_a_file_of_points_is_found_beside_the_mission(write, content):
    write(content, "p.csv")
    formation = load_mission(write(WITH_FILE)).formations[0]
    assert (formation.center + formation.offsets).tolist() == [[1, 2, 3], [4, 5, 6.5]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"x,y,z\n1,2,3\n4,nan,6\n", "p.csv, line 3: y is 'nan'"),
        (b"x,y,z\n1,2,3\n4,5\n", "p.csv, line 3: has 2 cells"),
        (b"x,y,height\n1,2,3\n", "p.csv, line 1: expected"),
        (b"x,y,z\n", "no rows"),
        (b"x [yd],y,z\n1,2,3\n", "p.csv, line 1: the unit 'yd'"),
        (b"x,y,z\n1,5,2,3\n", "p.csv, line 2: has 4 cells"),
        (None, "p.csv: cannot be read"),
    ],
)
def test_a_bad_file_of_points_names_both_files(write, content, words):
    if content is not None:
        write(content, "p.csv")
    with pytest.raises(InputError, match=r"mission\.yaml, line 3") as raised:
        load_mission(write(WITH_FILE))
    assert words in str(raised.value)
