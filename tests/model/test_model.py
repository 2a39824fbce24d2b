"""The reference values come from a separate implementation of the paper."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from support import plan_of

from swarm_rtd import PRESETS, FeedbackLinearisation, IntegralAction, Motion, Quadcopter, simulate
from swarm_rtd.mission import ControllerSettings
from swarm_rtd.model import ClosedLoop

PAPER = PRESETS["paper"].vehicle


def move(offset, duration, **planner):
    return plan_of([[0, 0, 10]], [np.add([0, 0, 10], offset)], planner={"duration": duration, **planner})


def tumbling_state(seed):
    random = np.random.default_rng(seed)
    return np.concatenate([random.normal(0, 1, 6), random.normal(0, 0.3, 6), [5.2, 0.4]])[None]


def test_hover_rotor_speed():
    model = Quadcopter(PAPER)
    state = model.initial_state(Motion(np.zeros((1, 5, 3))))
    assert model.rotor_speeds(state, np.zeros((1, 4))) == pytest.approx(202.176, abs=1e-3)
    assert model.derivative(state, np.zeros((1, 4))) == pytest.approx(0)


@pytest.mark.parametrize(
    ("offset", "duration", "error", "rotor"),
    [
        ([10, 0, 0], 10, 0.01392, 203.75),
        ([0, 0, 10], 10, 0.01392, 208.04),
        ([30, 40, 0], 20, 0.00841, 202.96),
    ],
)
def test_reference_moves(offset, duration, error, rotor):
    flown = simulate(move(offset, duration), Quadcopter(PAPER), FeedbackLinearisation(PAPER))
    assert flown.tracking_error.max() == pytest.approx(error, abs=1e-5)
    assert flown.rotor_speed.max() == pytest.approx(rotor, abs=0.05)


def test_snap_feedforward_helps_the_nonic_but_not_the_quintic():
    controller = FeedbackLinearisation(PAPER, ControllerSettings(snap_feedforward=True))
    quintic, nonic = (
        simulate(move([10, 0, 0], 10, blend=blend), Quadcopter(PAPER), controller).tracking_error.max()
        for blend in ("quintic", "nonic")
    )
    assert quintic == pytest.approx(0.0168, abs=5e-5)
    assert nonic < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_loop_is_the_linear_system_with_the_given_poles(seed):
    """From any attitude, position must follow the matrix exponential that exact linearisation promises."""
    settings = ControllerSettings(poles=(-1, -2, -3, -4), yaw_poles=(-1, -3))
    model, controller = Quadcopter(PAPER), FeedbackLinearisation(PAPER, settings)
    origin, start = Motion(np.zeros((1, 5, 3))), tumbling_state(seed)

    def slope(_, x):
        return model.derivative(x[None], controller.control(x[None], origin))[0]

    def acceleration(x):
        return x[12] / 0.5 * Rotation.from_euler("ZYX", x[8:5:-1]).apply([0, 0, 1]) - [0, 0, 9.81]

    end = solve_ivp(slope, (0, 2), start[0], rtol=1e-10, atol=1e-12).y[:, -1]
    nudge = 1e-6 * slope(0, start[0])
    jerk = (acceleration(start[0] + nudge) - acceleration(start[0] - nudge)) / 2e-6
    chain = np.array([start[0, 0:3], start[0, 3:6], acceleration(start[0]), jerk])
    companion = np.vstack([np.eye(4)[1:], [-24, -50, -35, -10]])
    assert end[0:3] == pytest.approx((expm(2 * companion) @ chain)[0], abs=1e-6)
    assert end[8] == pytest.approx((expm(2 * np.array([[0, 1], [-3, -4]])) @ start[0, [8, 11]])[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_rotor_speeds_satisfy_eulers_equation_with_the_gyroscopic_term(seed):
    x, control = tumbling_state(seed)[0], np.array([0.3, 1.0, -0.7, 0.4])
    speeds = Quadcopter(PAPER).rotor_speeds(x[None], control[None])[0]

    def attitude(t):
        return Rotation.from_euler("ZYX", (x[6:9] + t * x[9:12] + t * t / 2 * control[1:])[::-1])

    def rates(t):
        return (attitude(t - 1e-4).inv() * attitude(t + 1e-4)).as_rotvec() / 2e-4

    omega, inertia, signs = rates(0), np.array([0.0196, 0.0196, 0.0264]), np.array([-1, 1, -1, 1])
    gyroscopic = 3.357e-5 * (signs @ speeds) * np.cross(omega, [0, 0, 1])
    needed = inertia * (rates(1e-3) - rates(-1e-3)) / 2e-3 + np.cross(omega, inertia * omega) + gyroscopic
    squares = speeds**2
    given = [7.5e-6 * (squares[3] - squares[1]), 7.5e-6 * (squares[2] - squares[0]), 1.1e-6 * signs @ squares]
    assert np.abs(gyroscopic).max() > 1e-5
    assert given == pytest.approx(needed, abs=1e-7)
    assert 3e-5 * squares.sum() == pytest.approx(x[12])


def test_a_motion_that_needs_negative_thrust_has_no_rotor_speeds():
    assert np.isinf(Quadcopter(PAPER).rotor_speeds(tumbling_state(0), np.array([[0, 500.0, 0, 0]]))).all()


def test_swapped_in_parts_fly_as_the_compiled_ones_do():
    class Same(Quadcopter):
        pass

    plan, controller = move([3, 4, 1], 6), FeedbackLinearisation(PAPER)
    fused, swapped = (simulate(plan, kind(PAPER), controller, steps=2) for kind in (Quadcopter, Same))
    assert swapped.final_state == pytest.approx(fused.final_state, abs=1e-10)
    assert swapped.tracking_error == pytest.approx(fused.tracking_error, abs=1e-10)
    assert swapped.rotor_speed == pytest.approx(fused.rotor_speed, abs=1e-8)


def test_integral_action_gives_the_five_poles_and_cancels_a_steady_push():
    """A push d that the controller does not feel adds k_a d to the snap, and begins as an acceleration of d."""
    settings = ControllerSettings(poles=(-1.5, -2, -3, -4), integral_pole=-1)
    gains, push = np.poly(settings.all_poles)[:0:-1], np.tile(np.eye(6)[2] * 0.4, (600, 1, 1))
    still, ends = Motion(np.zeros((600, 1, 5, 3))), []

    class Same(IntegralAction):
        pass

    for kind in (IntegralAction, Same):
        loop = ClosedLoop(Quadcopter(PAPER), kind(PAPER, settings), steps=1)
        ends.append(loop.advance(loop.initial_state(Motion(still.derivatives[0])), still, push)[0][:, 0, 2])
    system = np.eye(6, k=1)
    system[4] = [*-gains, 0.4 * gains[3]]
    exact = [(expm(0.02 * n * system) @ [0, 0, 0, 0.4, 0, 1])[1] for n in range(1, 601)]
    assert ends[0] == pytest.approx(exact, abs=1e-6) and ends[1] == pytest.approx(exact, abs=1e-6)
    assert max(exact) > 0.1 > 1000 * abs(exact[-1])
