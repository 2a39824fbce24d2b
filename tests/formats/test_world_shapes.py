"""The shapes of a Gazebo world. Expected places are worked out by hand, or by Gazebo's own SDF library."""

import itertools
import struct
import subprocess

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tool

from swarm_rtd import InputError
from swarm_rtd.formats.worlds.reading import WorldShapes
from swarm_rtd.mission import Airspace
from swarm_rtd.mission.scenery import read_scenery
from swarm_rtd.mission.solids import clearances, corners

LIFT = np.array([0, 0, 0.227])
CUBE = "<box><size>2 2 2</size></box>"
TRIANGLE = [[0, 0, 1], [1, 0, 1], [0, 2, 4]]
DAE = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema"><asset><unit meter="0.01"/><up_axis>{}</up_axis>
</asset><library_geometries><geometry id="g"><mesh><source id="p"><float_array>0 0 100 100 0 100 0 200 400</float_array>
</source><vertices id="v"><input semantic="POSITION" source="#p"/></vertices></mesh></geometry></library_geometries>
<library_nodes><node id="n"><rotate>0 0 1 90</rotate><instance_geometry url="#g"/></node></library_nodes>
<library_visual_scenes><visual_scene id="s"><node id="g"><matrix>1 0 0 500 0 1 0 0 0 0 1 0 0 0 0 1</matrix>
<instance_node url="#n"/></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def link(geometry=CUBE, pose="", part="collision", name="l"):
    return f'<link name="{name}">{pose}<{part} name="c"><geometry>{geometry}</geometry></{part}></link>'


def model(inside, pose="0 0 5 0 0 0", name="m", static="true"):
    return f'<model name="{name}"><static>{static}</static><pose>{pose}</pose>{inside}</model>'


def mesh(name, more=""):
    return f"<mesh><uri>{name}</uri>{more}</mesh>"


@pytest.fixture
def world(write):
    return lambda inside: write(f'<sdf version="1.9"><world name="w">\n{inside}</world></sdf>', "yard.sdf")


@pytest.fixture
def library(write, tmp_path):
    def add(name, text):
        (tmp_path / name).mkdir(parents=True)
        write('<model><name>x</name><sdf version="1.9">own.sdf</sdf></model>', f"{name}/model.config")
        write(f'<sdf version="1.9">{text}</sdf>', f"{name}/own.sdf")

    return add


def solids(path, x500=True):
    scenery = read_scenery(path, x500=x500)
    assert not scenery.unread
    return Airspace(obstacles=scenery.obstacles).solids


def bounds(path):
    return np.concatenate(corners(solids(path))) + LIFT


def test_poses_by_hand(world, library, monkeypatch, tmp_path):
    library("elsewhere/post", model(link(pose="<pose>1 0 0 0 0 0</pose>"), "9 9 9 0 0 0", static="false"))
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", f"/absent:{tmp_path / 'elsewhere'}")
    shapes = WorldShapes(
        world("""<frame name="north"><pose degrees="true">10 0 0 0 0 90</pose></frame>
        <include><uri>model://post</uri><name>a</name><static>1</static><pose relative_to="north">2 0 1 0 0 0</pose>
        </include><include><uri>elsewhere/post/own.sdf</uri></include>
        <include><uri>model://post</uri><name>b</name><placement_frame>l</placement_frame>
        <pose relative_to="a::l" rotation_format="quat_xyzw">3 0 0 0 0 1 0</pose></include>""")
    )
    places = {name: shape.center.round(9).tolist() for name, shape in shapes.shapes}
    assert places == {"a::l::c": [10, 3, 1], "m::l::c": [10, 9, 9], "b::l::c": [10, 6, 1]}
    assert shapes.loose == ["m", "b"]
    assert [name for name, _ in shapes.unread] == ["m", "b"]  # one may fall, and one has a placement frame


def test_a_nested_model_may_fall_unless_it_is_static_or_joined(world):
    inner = model(link(), name="a", static="false") + model(link(), name="b", static="false") + model(link())
    joint = '<joint name="j" type="fixed"><parent>l</parent><child>b::l</child></joint>'
    shapes = WorldShapes(world(model(link() + inner + joint)))
    assert len(shapes.shapes) == 4 and [name for name, _ in shapes.unread] == ["m::a"]


def test_poses_agree_with_gazebos_centre_of_mass(world, library, tmp_path, monkeypatch):
    """`gz sdf` tells where a model's mass is, and here all of it is at the one shape."""
    random = np.random.default_rng(1)

    def pose(base=""):
        return f'<pose relative_to="{base}">{" ".join(map(str, random.uniform(-3, 3, 6)))}</pose>'

    library("arm", f'<model name="arm">{pose()}<frame name="tip">{pose()}</frame><link name="x"/></model>')
    light = '<link name="x"><inertial><mass>1e-12</mass></inertial></link>'
    (own := tmp_path / "arm/own.sdf").write_text(own.read_text().replace('<link name="x"/>', light))
    top = f"""<model name="top"><frame name="f">{pose("inner::g")}</frame>
    <model name="inner">{pose("arm::tip")}{light}<frame name="g" attached_to="x">{pose()}</frame></model>
    <include><uri>model://arm</uri><placement_frame>tip</placement_frame>{pose("tip")}</include>
    <include merge="true"><uri>model://arm</uri><name>merged</name>{pose()}</include>
    {link(pose=pose("f"))}</model>"""
    (alone := tmp_path / "top.sdf").write_text(f'<sdf version="1.9">{top}</sdf>')
    monkeypatch.setenv("SDF_PATH", str(tmp_path))
    said = subprocess.run(
        [tool("gz"), "sdf", "--inertial-stats", alone], capture_output=True, text=True
    ).stdout
    center = [float(line[2:]) for line in said.splitlines() if line[:2] in ("X:", "Y:", "Z:")]
    ((_, shape),) = WorldShapes(world(top.replace('"top">', '"top"><pose>0 0 99 0 0 0</pose>'))).shapes
    assert shape.center - [0, 0, 99] == pytest.approx(center, abs=1e-3)


@pytest.mark.parametrize("x500", [True, False])
@pytest.mark.parametrize("angles", [(0, 0, 0.7), (0.3, -1.1, 2.0), (0.4, np.pi / 2, 0.1), (3.142, 0, 0)])
def test_every_shape_is_held_by_its_obstacle(world, angles, x500):
    ball = Rotation.random(300, 0).apply([0, 0, 1])
    ring = ball[:, :2] / np.linalg.norm(ball[:, :2], axis=1, keepdims=True)
    rims = np.column_stack([ring, 2 * np.sign(ball[:, 2])])
    for geometry, surface in {
        "<box><size>2 4 6</size></box>": list(itertools.product((-1, 1), (-2, 2), (-3, 3))),
        "<sphere><radius>2</radius></sphere>": 2 * ball,
        "<ellipsoid><radii>1 2 3</radii></ellipsoid>": ball * [1, 2, 3],
        "<cylinder><radius>1</radius><length>4</length></cylinder>": rims,
        "<cone><radius>1</radius><length>4</length></cone>": rims[rims[:, 2] < 0],
        "<capsule><radius>1</radius><length>4</length></capsule>": ball + rims * [0, 0, 1],
        "<polyline><point>1 1</point><point>3 2</point><height>2</height></polyline>": [[1, 1, 0], [3, 2, 2]],
    }.items():
        table = solids(world(model(link(geometry), f"1 2 9 {' '.join(map(str, angles))}")), x500)
        points = Rotation.from_euler("xyz", angles).apply(surface) + np.array([1, 2, 9])
        for lift in [LIFT] if x500 else [LIFT, 0]:
            assert -0.25 < clearances(table, points - lift).max() < 1e-6, geometry


def test_meshes_count_by_their_bounds(world, write):
    rows = [" ".join(map(str, point)) for point in TRIANGLE]
    write("".join(f"v {row}\n" for row in rows) + "vn 9 9 9\nf 1 2 3\n", "a.obj")
    write("solid a\n" + "".join(f" vertex {row}\n" for row in rows) + "endsolid a\n", "a.stl")
    write(b"solid".ljust(80) + struct.pack("<I12fH", 1, 9, 9, 9, *np.ravel(TRIANGLE), 0), "b.STL")
    for name in ("a.obj", "file://a.stl", "model://b.STL"):
        path = world(model(link(mesh(name, "<scale>-2 1 3</scale>"), part="visual")))
        assert bounds(path) == pytest.approx(np.array([[-2, 0, 8], [0, 2, 17]]))
    path = world(model(link(mesh("a.dae"))))
    write(DAE.format("Z_UP"), "a.dae")
    assert bounds(path) == pytest.approx(np.array([[3, 0, 6], [5, 1, 9]]))
    write(DAE.format("Y_UP"), "a.dae")  # as Gazebo shows it, and as it was meant
    assert bounds(path) == pytest.approx(np.array([[3, -4, 5], [5, 1, 9]]))


def test_the_ground_and_lights_are_no_obstacles(world, library):
    library("sun", '<light name="sun" type="directional"/>')
    slab, plane = model(link(), "0 0 -1 0 0 1"), model(link("<plane/>"), "0 0 0 0 0 1", "p")
    assert not len(solids(world(f"{slab}{plane}<include><uri>model://sun</uri></include>")))


def test_a_picture_on_a_plane_is_as_large_as_it_looks(world):
    poster = model(link("<plane><size>4 2</size></plane>", part="visual"), f"0 0 5 {np.pi / 2} 0 0")
    assert bounds(world(poster)) == pytest.approx(np.array([[-2, 0, 4], [2, 0, 6]]), abs=1e-3)


@pytest.mark.parametrize(
    ("inside", "name", "why"),
    [
        ("<include><uri>https://fuel.invalid/models/Oak</uri></include>", "Oak", "nothing is downloaded"),
        ("<include><uri>model://oak</uri><name>tree</name></include>", "tree", "not found"),
        (model(link("<heightmap/>")), "m::l::c", "heightmap"),
        (model(link(mesh("absent.dae"))), "m::l::c", "not found"),
        (model(link(mesh("yard.sdf"))), "m::l::c", "only meshes in"),
        (model(link(mesh("cut.stl"))), "m::l::c", "cut short"),
        (model(link(mesh("loop.dae"))), "m::l::c", "holds itself"),
        (model(link("<plane/>")), "m::l::c", "above the ground"),
        (model(link("<plane/>"), "0 0 0 0.01 0 0"), "m::l::c", "tilted"),
        (model(link("<plane><normal>0 0 -1</normal></plane>"), "0 0 0 0 0 0"), "m::l::c", "tilted"),
        (model(link() + '<plugin name="gz::sim::systems::TrajectoryFollower"/>'), "m", "moves"),
        (model(link(pose='<pose frame="f"/>')), "m::l::c", "relative_to"),
        (model(link(pose='<pose rotation_format="quat_xyzw">0 0 0 1 0 0 1</pose>')), "m::l::c", "length 1"),
        ('<actor name="walker"/>', "walker", "moves"),
        ('<population name="wood"/>', "wood", "not read"),
    ],
)
def test_what_cannot_be_read_is_named(world, write, inside, name, why):
    write("solid a\nvertex 0 0 0\n", "cut.stl")
    write(
        DAE.format("Z_UP").replace('<instance_geometry url="#g"/>', '<instance_node url="#n"/>'), "loop.dae"
    )
    ((found, reason),) = WorldShapes(world(inside)).unread
    assert found == name and why in reason


def test_a_place_that_depends_on_an_unread_model_is_unread(world):
    beside = model(link()).replace("<pose>", '<pose relative_to="oak::top">')
    shapes = WorldShapes(world(f"<include><uri>model://oak</uri></include>{beside}"))
    assert [name for name, _ in shapes.unread] == ["oak", "m::l::c"] and not shapes.shapes


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        (model(link(), "1 2 3"), r"yard.sdf, line 2: <pose> needs 6 numbers"),
        (model(link(), "0,5 0 0 0 0 0"), "found '0,5"),
        (model(link("<sphere><radius>nan</radius></sphere>")), "<radius> needs a number"),
        (model(link("<box><size>1 -1 1</size></box>")), "from 0 to"),
        (model(link(pose='<pose relative_to="x"/>')), "no frame 'x'"),
        (model(link(pose='<pose relative_to="l"/>')), "circle"),
        (model(link(pose="<pose>1e6 0 0 0 0 0</pose>"), "1e6 0 1 0 0 0"), "'m::l::c' is not within"),
        ("<include><uri>model://self</uri></include>", "own.sdf, line 1: 'model://self' includes itself"),
        ("<include><uri>model://many0</uri></include>", "more parts than the limit"),
        ("<model>" * 40 + "</model>" * 40, "models are nested"),
        ("<a>" * 200 + "</a>" * 200, "elements are nested"),
    ],
    ids=range(11),
)
def test_a_bad_world_is_bad_input(world, library, monkeypatch, inside, words):
    monkeypatch.setattr("swarm_rtd.formats.worlds.reading.MAX_WORLD_PARTS", 500)
    library("self", model("<include><uri>model://self</uri></include>"))
    for n in range(3):
        library(f"many{n}", model(f"<include><uri>model://many{n + 1}</uri></include>" * 10))
    with pytest.raises(InputError, match=words):
        read_scenery(world(inside), x500=True)
