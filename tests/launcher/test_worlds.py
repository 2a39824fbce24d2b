import os
import subprocess
from xml.etree import ElementTree

import pytest
from support import ROOT, tool

from px4_sitl import World
from px4_sitl.models import unseen_copy
from swarm_rtd import InputError

ORIGIN = (-33.86, 151.21, 20.0)
OWN = """<sdf version="1.9"><world name="my &lt;yard&gt;">
<plugin filename="gz-sim-imu-system" name="gz::sim::systems::Imu"/>
<physics name="slow" type="ode"><max_step_size>0.002</max_step_size><real_time_factor>3</real_time_factor></physics>
<model name="shed" gz:note="undeclared prefix"><static>true</static><link name="walls"/></model>
</world></sdf>"""


def validate(path, models):
    """With Debian's SDF parser."""
    result = subprocess.run(
        [tool("ign"), "sdf", "--check", path],
        capture_output=True,
        text=True,
        env=os.environ | {"SDF_PATH": str(models)},
    )
    return result.returncode == 0 and "Valid" in result.stdout and "Warning" not in result.stderr


@pytest.mark.parametrize("name", ["obstacles", "open_field", "windy"])
def test_a_stock_world_is_valid_with_and_without_vehicles_and_downloads_nothing(name, tmp_path, write):
    path = ROOT / f"worlds/{name}.sdf"
    assert ElementTree.parse(path).find("world").get("name") == name
    assert "uri" not in path.read_text()
    assert validate(path, tmp_path)
    assert not validate(
        write(path.read_text().replace('<link name="grass">', "<link>"), "broken.sdf"), tmp_path
    )

    (tmp_path / "x500").mkdir()
    write('<model><name>x500</name><sdf version="1.9">model.sdf</sdf></model>', "x500/model.config")
    write('<sdf version="1.9"><model name="x500"><link name="body"/></model></sdf>', "x500/model.sdf")
    text = World(name).populated([[0, 0, 0], [3, -4, 0]], ORIGIN, 0.5, motion_capture=True)
    assert validate(write(text, "swarm.sdf"), tmp_path)


def test_a_users_world_keeps_its_own_and_gains_what_px4_needs(write, tmp_path):
    write(OWN.replace(' gz:note="undeclared prefix"', ""), "yard.sdf")
    text = World("yard.sdf", tmp_path).populated([[1, 2, 0], [3, -4, 0]], ORIGIN, 0.25, motion_capture=False)
    world = ElementTree.fromstring(text).find("world")
    systems = sorted(plugin.get("name").rpartition("::")[2] for plugin in world.findall("plugin"))
    assert systems == [
        "AirPressure",
        "Imu",
        "Magnetometer",
        "NavSat",
        "Physics",
        "PythonSystemLoader",
        "SceneBroadcaster",
        "UserCommands",
    ]
    assert (world.get("name"), world.find("model").get("name")) == ("swarm", "shed")
    assert (world.findtext("physics/max_step_size"), world.findtext("physics/real_time_factor")) == (
        "0.002",
        "0.25",
    )
    assert float(world.findtext("spherical_coordinates/longitude_deg")) == 151.21
    poses = [list(map(float, vehicle.findtext("pose").split()[:2])) for vehicle in world.findall("include")]
    assert poses == [[1, 2], [3, -4]]


def test_an_undeclared_prefix_survives(write):
    assert 'gz:note="undeclared prefix"' in World(str(write(OWN, "yard.sdf"))).populated(
        [], ORIGIN, 1, motion_capture=False
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "The stock worlds are obstacles, open_field, windy"),
        ("<sdf>\n<world>\n</sdf>", "line 3: not valid XML"),
        ("<sdf><model/></sdf>", "one <world>"),
        ('<!DOCTYPE s [<!ENTITY a "aa">]><sdf><world>&a;</world></sdf>', "entities"),
        (
            "<sdf><world><spherical_coordinates><elevation>high</elevation></spherical_coordinates></world></sdf>",
            "high",
        ),
    ],
)
def test_a_bad_world_is_bad_input(write, tmp_path, text, words):
    if text:
        write(text, "yard.sdf")
    with pytest.raises(InputError, match=words):
        World("yard.sdf", tmp_path).origin()


def test_a_model_without_a_window_keeps_all_but_its_visuals(write, tmp_path):
    link = '<link name="body"><collision name="c"/><visual name="v"/><sensor name="imu" type="imu"/></link>'
    for name, inside in (("top", "<include merge='true'><uri>model://base</uri></include>"), ("base", link)):
        (tmp_path / name).mkdir()
        write(f'<sdf version="1.9"><model name="{name}">{inside}</model></sdf>', f"{name}/model.sdf")
    top = ElementTree.parse(tmp_path / "out" / unseen_copy("top", tmp_path, tmp_path / "out") / "model.sdf")
    base = tmp_path / "out" / top.findtext(".//uri").removeprefix("model://") / "model.sdf"
    assert [part.tag for part in ElementTree.parse(base).find(".//link")] == ["collision", "sensor"]
