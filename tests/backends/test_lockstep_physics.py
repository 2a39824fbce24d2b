"""The lockstep backend's physics against closed forms, SciPy and the reference model. No PX4 takes part."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from swarm_rtd.backends.faults.drawn import Mishap, Troubles
from swarm_rtd.backends.lockstep.air import Gusts, wakes
from swarm_rtd.backends.lockstep.airframe import Airframe, px4_parameters
from swarm_rtd.backends.lockstep.physics import Physics
from swarm_rtd.mission import PRESETS, Airspace
from swarm_rtd.model import Quadcopter

X500 = PRESETS["x500"].vehicle
FRAME = Airframe.of(X500, 0.39)
HOVER = math.sqrt(2.064 * 9.8 / 4 / 8.54858e-6)  # rad/s


def troubles(count, **given):
    calm = Troubles(0, np.zeros(3), 0.0, 2.0, 0.12, np.ones(count), 0.0, np.zeros((count, 3)), 0.0, 0.0, ())
    return replace(calm, **given)


def world(*places, frame=FRAME, spinning=HOVER, obstacles=(), rate=100, **given):
    solids = Airspace(obstacles=obstacles).solids
    physics = Physics(frame, np.array(places, float), solids, troubles(len(places), **given), rate)
    physics.state[:, 13:] = spinning
    physics.begin()
    return physics


def run(physics, seconds, speeds=HOVER):
    wanted = np.broadcast_to(np.asarray(speeds) / physics.frame.top_speed, (len(physics.state), 4)).copy()
    for _ in range(round(seconds * physics.rate)):
        physics.step(wanted)
    return physics.state


def attitude(state):
    return Rotation.from_quat(state[6:10], scalar_first=True)


@pytest.mark.parametrize("rate", [100, 250])
def test_without_power_it_falls_freely_and_feels_nothing(rate):
    physics = world([0, 0, 100], spinning=0, rate=rate)
    physics.state[0, 3] = 3
    assert run(physics, 2, 0)[0, :6] == pytest.approx([6, 0, 100 - 9.8 * 2, 3, 0, -9.8 * 2])
    assert physics.felt[0] == pytest.approx(0, abs=1e-9)


def test_it_hovers_on_the_speed_that_carries_its_weight_and_a_heavier_one_sinks():
    physics = world([0, 0, 50], [50, 0, 50], masses=np.array([1, 1.1]))
    assert run(physics, 2)[:, 2] == pytest.approx([50, 50 - 9.8 * (1 - 1 / 1.1) * 2])
    assert physics.felt[0] == pytest.approx([0, 0, 9.8])


def test_motors_lag_more_when_they_slow_down():
    state = run(world([0, 0, 50], spinning=500), 0.02, [900, 900, 100, 100])
    up, down = 900 - 400 * math.exp(-0.02 / 0.0125), 100 + 400 * math.exp(-0.02 / 0.025)
    assert state[0, 13:] == pytest.approx([up, up, down, down])


def test_rotor_drag_brings_it_to_the_winds_speed_exponentially():
    state = run(world([0, 0, 50], wind=np.array([3.0, -4.0, 0.0])), 5)
    assert state[0, 3:6] == pytest.approx(np.array([3, -4, 0]) * (1 - math.exp(-0.12 * 5)), abs=1e-3)


def test_a_tumble_follows_eulers_equations():
    frame, start = FRAME._replace(inertia_y=0.03), [3.0, 5.0, -2.0]
    inertia = np.array([frame.inertia_x, frame.inertia_y, frame.inertia_z])

    def slope(_, y):
        turning = y[3:].reshape(3, 3) @ np.cross(np.eye(3), y[:3])
        return [*np.cross(inertia * y[:3], y[:3]) / inertia, *turning.ravel()]

    end = solve_ivp(slope, (0, 2), [*start, *np.eye(3).ravel()], rtol=1e-10, atol=1e-12).y[:, -1]
    physics = world([0, 0, 500], frame=frame, spinning=0)
    physics.state[0, 10:13] = start
    state = run(physics, 2, 0)[0]
    assert state[10:13] == pytest.approx(end[:3], abs=1e-3)
    assert attitude(state).as_matrix() == pytest.approx(end[3:].reshape(3, 3), abs=1e-3)


def test_the_reference_models_rotor_speeds_give_its_accelerations():
    """Its "+" is our "X" turned by 45 degrees: its rotors 1 to 4 are front right, back right, back left, front left."""
    state = np.zeros((1, 14))
    state[0, 12], wanted = 1.2 * 2.064 * 9.8, np.array([2.0, -3.0, 1.0])
    speeds = Quadcopter(X500).rotor_speeds(state, np.array([[0, *wanted]]))[0][[0, 2, 3, 1]]
    physics = world([0, 0, 50], spinning=speeds, rate=400)
    flown = run(physics, 0.0025, speeds)[0]
    turned = Rotation.from_euler("z", -45, degrees=True).apply(wanted)
    assert flown[10:13] / 0.0025 == pytest.approx(turned, abs=0.005)  # the gyroscopic torques grow meanwhile
    assert physics.felt[0, 2] == pytest.approx(1.2 * 9.8)


@pytest.mark.parametrize("preset", ["x500", "sih", "crazyflie", "paper"])
def test_dropped_askew_it_comes_to_rest_level_at_zero_and_stays_put_in_a_wind(preset):
    frame = Airframe.of(PRESETS[preset].vehicle, PRESETS[preset].safety.epsilon)
    physics = world([0, 0, 0.5], frame=frame, spinning=0, wind=np.array([10.0, 0, 0]))
    physics.state[0, 6:10] = Rotation.from_euler("x", 15, degrees=True).as_quat(scalar_first=True)
    physics.state[0, 3] = 0.5
    rested = run(physics, 3, 0)[0].copy()
    assert rested[2:6] == pytest.approx(0, abs=1e-4) and physics.felt[0] == pytest.approx(
        [0, 0, frame.gravity], abs=0.01
    )
    assert run(physics, 5, 0.15 * frame.top_speed)[0, :3] == pytest.approx(rested[:3], abs=0.02)


def test_a_fall_from_any_height_ends_on_the_ground():
    physics, lowest = world([0, 0, 200], spinning=0), 0
    for _ in range(1000):
        lowest = min(lowest, run(physics, 0.01, 0)[0, 2])
    assert lowest >= -0.03 and physics.state[0, 2:6] == pytest.approx(0, abs=1e-3)


def test_a_push_adds_its_speed_and_a_weak_rotor_drops_its_corner():
    physics = world([0, 0, 50], [50, 0, 50], frame=FRAME._replace(drag=0.0))
    physics.suffer(Mishap("push", 0, 0, 0, 2.0, math.pi / 2))
    physics.suffer(Mishap("weak_rotor", 1, 0, 0, 0.1, 0.0))
    state = run(physics, 0.2)
    torque = 0.1 * 2.064 * 9.8 / 4 * 0.246 / math.sqrt(2)
    assert state[0, 3:6] == pytest.approx([0, 2, 0], abs=1e-9)
    assert state[1, 10:12] == pytest.approx([0.2 * torque / 0.0217] * 2, rel=0.05)


def inflow(upper_velocity, lower, air=(0, 0, 0), frame=FRAME):
    physics, found = world([0, 0, 50], np.add([0, 0, 50], lower)), np.zeros((2, 4))
    physics.state[0, 3:6] = upper_velocity
    wakes(physics.state, frame, np.tile(np.array(air, float), (2, 1)), found)
    return found


@pytest.mark.parametrize(("aside", "below"), [(0, 1.5), (0.3, 2), (1, 10)])
def test_the_wake_is_the_published_jet(aside, below):
    found, hover = inflow(0, [aside, 0, -below]), math.sqrt(2.064 * 9.8 / (8 * 1.225 * math.pi * 0.144**2))
    for rotor, (x, y) in enumerate(0.246 / math.sqrt(2) * np.array([[1, -1], [-1, 1], [1, 1], [-1, -1]])):
        s, r = below / 0.492, math.hypot(aside + x, y) / 0.492
        xi = r / (0.07668 * (s + 5.817))
        assert found[1, rotor] == pytest.approx(hover * 10.11 / (s + 5.817) / (1 + (2**0.5 - 1) * xi**2) ** 2)
    assert not found[0].any()


def test_a_wake_trails_behind_its_maker_and_with_the_wind_alike():
    along = np.linspace(-6, 6, 121)
    moving = [inflow([2, 0, 0], [x, 0, -4])[1].mean() for x in along]
    assert along[np.argmax(moving)] < -1 and max(moving) == pytest.approx(
        inflow(0, [0, 0, -4])[1].mean(), rel=0.02
    )
    assert [inflow(0, [x, 0, -4], air=[-2, 0, 0])[1].mean() for x in along] == pytest.approx(moving)


def test_a_vehicle_under_another_sinks_and_one_beside_it_does_not():
    state = run(world([0, 0, 50], [0, 0, 48], [5, 0, 48]), 0.3)
    lost = 0.25 * inflow(0, [0, 0, -2])[1].mean() / FRAME.induced
    assert state[:, 5] == pytest.approx([0, -9.8 * lost * 0.3, 0], rel=0.02, abs=1e-4) and lost > 0.1


def test_neighbours_feel_the_same_gusts_and_far_vehicles_do_not():
    places, samples = np.array([[0, 0, 0], [3, 0, 0], [0, 30, 0], [300, 0, 0.0]]), []
    for seed in range(1500):
        gusts = Gusts(np.random.default_rng(seed), 2.0, 0.2)
        first = gusts.at(places)
        for _ in range(10):
            gusts.amplitudes.step()
        samples.append([*first, gusts.at(places)[0]])
    samples = np.array(samples)
    assert samples[:, [0, 4]].std(axis=0) == pytest.approx(np.array([[2, 2, 1]] * 2), rel=0.06)
    assert np.corrcoef(samples[..., 0].T)[0, 1:] == pytest.approx(
        [1, math.exp(-0.5), 0, math.exp(-1)], abs=0.07
    )


def test_two_that_meet_keep_their_momentum_bounce_and_are_reported_once():
    masses = np.array([1, 1.4, 1])
    physics = world([0, 0, 500], [2, 0, 500], [1, 0.79, 500], spinning=0, masses=masses)
    physics.state[:2, 3] = 3, -1
    speeds = run(physics, 1, 0)[:, 3]
    (contact,) = physics.contacts()
    assert (contact.vehicles, contact.speed) == ((0, 1), pytest.approx(4))
    assert contact.time == pytest.approx((2 - 0.78) / 4, abs=0.01)
    assert (masses @ speeds, speeds[1] - speeds[0]) == pytest.approx((3 - 1.4, 0.2 * 4))


@pytest.mark.parametrize(
    "obstacle",
    [
        {"box": {"center": [3.005, 0, 500], "size": [0.01, 9, 90]}},
        {"cylinder": {"center": [4, 0], "radius": 1, "height": 600}},
    ],
)
def test_an_obstacle_stops_a_fast_vehicle_however_thin_it_is(obstacle):
    physics = world([0, 0, 500], spinning=0, obstacles=[obstacle])
    physics.state[0, 3] = 25
    state = run(physics, 0.5, 0)
    assert [(one.vehicles, round(one.speed)) for one in physics.contacts()] == [((0,), 25)]
    assert state[0, 0] < 3 - 0.39 and state[0, 3] == pytest.approx(-5, abs=0.01)


def test_the_body_is_as_large_as_epsilon_unless_that_is_generous():
    assert (FRAME.radius, Airframe.of(X500, 2).radius) == pytest.approx((0.39, 1.6 * 0.246))


def test_px4_is_told_of_the_vehicle():
    assert px4_parameters(X500, 0.39)["MPC_THR_HOVER"] == pytest.approx((HOVER - 150) / 850, abs=1e-3)
    sluggish = px4_parameters(
        X500.model_copy(update={"inertia": (0.0434, 0.0217, 0.12), "max_speed": 20}), 0.39
    )
    gains = [sluggish[f"MC_{axis}RATE_K"] for axis in ("ROLL", "PITCH", "YAW")]
    assert gains == pytest.approx([2, 1, 3]) and sluggish["MPC_XY_VEL_MAX"] > 20
