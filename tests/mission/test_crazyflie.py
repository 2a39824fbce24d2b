import math

import pytest
from support import mission_of

from swarm_rtd import PRESETS, BackendOptions, InputError, run_mission

LINE, COLUMN = [[x, 0, 1] for x in (-0.6, 0, 0.6)], [[0.5, y, 1.5] for y in (-0.6, 0, 0.6)]


def test_its_rotors_are_those_of_its_sources():
    vehicle = PRESETS["crazyflie"].vehicle
    assert vehicle.thrust_coefficient * (math.tau / 60) ** 2 == pytest.approx(3.16e-10, rel=1e-3, abs=0)
    assert vehicle.thrust_coefficient * vehicle.max_rotor_speed**2 == pytest.approx(0.1125, rel=1e-3)


def test_it_flies_indoors_on_the_model(tmp_path):
    mission = mission_of(LINE, COLUMN, vehicle="crazyflie", airspace={"ceiling": 2.4}, ground={})
    assert run_mission(mission, out=tmp_path / "run").summary["verdict"] == "pass"


@pytest.mark.parametrize("backend", ["sih", "gazebo"])
def test_px4_says_that_it_is_no_crazyflie(backend):
    with pytest.raises(InputError, match="does not simulate a Crazyflie"):
        run_mission(mission_of(LINE, COLUMN, vehicle="crazyflie"), BackendOptions(backend=backend))
