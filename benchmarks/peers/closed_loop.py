"""Runs in the peers' own environment. Prints vehicle-seconds for each CPU-second of a closed loop at 500 Hz.

python closed_loop.py crazyflow|rotorpy VEHICLES rk4|euler 64|32
"""

import sys
import time

import numpy as np

RATE = 500


def crazyflow(count: int, integrator: str, bits: int):
    import jax

    jax.config.update("jax_enable_x64", bits == 64)
    from crazyflow import Control, Sim

    sim = Sim(n_worlds=count, control=Control.state, integrator=integrator, freq=RATE, state_freq=50)
    command = np.zeros((count, 1, 16))
    command[..., 2], command[..., 12] = 1.0, 1.0  # a height of 1 m, and the unit quaternion
    sim.state_control(command)

    def second() -> float:
        sim.step(RATE)
        assert jax.block_until_ready(sim.data.states.pos).dtype.itemsize == bits // 8
        assert np.isfinite(sim.data.states.pos).all()
        return 1.0

    return second


def rotorpy(count: int, integrator: str, bits: int):
    import torch
    from rotorpy.controllers.quadrotor_control import BatchedSE3Control
    from rotorpy.vehicles.crazyflie_params import quad_params
    from rotorpy.vehicles.multirotor import BatchedMultirotor, BatchedMultirotorParams

    def filled(*row: float):
        return torch.tensor(row, dtype=torch.float64).repeat(count, 1)

    device = torch.device("cpu")
    parameters = BatchedMultirotorParams([quad_params] * count, count, device)
    state = {key: filled(0, 0, 0) for key in ("x", "v", "w", "wind")}
    state |= {"q": filled(0, 0, 0, 1), "rotor_speeds": filled(*[1788.53] * 4)}
    wanted = {"x": filled(0, 0, 1), "x_dot": filled(0, 0, 0), "x_ddot": filled(0, 0, 0)}
    wanted |= dict.fromkeys(("yaw", "yaw_dot"), filled(0)[:, 0])
    vehicles = BatchedMultirotor(parameters, count, state, device, integrator=integrator)
    controller = BatchedSE3Control(parameters, count, device)

    def tenth() -> float:
        for _ in range(RATE // 10):
            state.update(vehicles.step(state, controller.update(0.0, state, wanted), 1 / RATE))
        return 0.1

    return tenth


def main() -> None:
    peer, count, integrator, bits = sys.argv[1:]
    fly = {"crazyflow": crazyflow, "rotorpy": rotorpy}[peer](int(count), integrator, int(bits))
    fly(), fly()  # compiles
    rates = []
    for _ in range(5):
        began = time.process_time()
        rates.append(int(count) * fly() / (time.process_time() - began))
    print(max(rates))


if __name__ == "__main__":
    main()
