"""The system that makes Gazebo wait, with a thread in Gazebo's place and real processes in PX4's."""

import asyncio
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress

import pytest
from support import wait_for

from px4_sitl.lockstep import LockstepClient
from px4_sitl.systems.swarm_rtd_lockstep import Lockstep

ECHO = "import sys\nfor line in sys.stdin: print(line, end='', flush=True)"


class World:
    """Each process is sent the time of each sample, and answers by saying it back."""

    def __init__(self, spawn, step):
        self.time, self.lead, self.answers, self._hear, self._over = 0, 0, {}, {}, False
        self.system = Lockstep(self._hear.__setitem__)
        self.client = LockstepClient(self.system.port)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self.processes = {name: spawn(sys.executable, "-c", ECHO, **pipes) for name in "ab"}
        for name, process in self.processes.items():
            self.client.enlist(name, process.pid)
            threading.Thread(target=self._listen, args=(name,), daemon=True).start()
        self.deaf = set()
        self._thread = threading.Thread(target=self._run, args=(step,), daemon=True)
        self._thread.start()
        self.goes_on()

    def _listen(self, name):
        with suppress(ValueError):  # the test is over, and has closed the pipe
            for line in self.processes[name].stdout:
                self.answers[name] = int(line)
                self._hear.get(name, list)()

    def _run(self, step):
        while not self._over:
            self.system.step(self.time + step)
            self.time += step
            for name, process in self.processes.items():
                if self.time % 4000 == 0 and name in self._hear.keys() - self.deaf:
                    with suppress(BrokenPipeError):
                        process.stdin.write(b"%d\n" % self.time)

    def goes_on(self, by=400_000):
        goal = self.time + by
        return wait_for(lambda: self.time >= goal)

    def close(self):
        self._over = True
        self.client.close()
        self._thread.join()
        for process in self.processes.values():
            process.kill()
            process.wait()


@pytest.fixture(params=[4000, 1000], ids=["4 ms", "1 ms"])
def world(spawn, request):
    with closing(World(spawn, request.param)) as running:
        yield running


def test_the_world_never_gets_two_samples_ahead_of_a_stopped_px4(world):
    for _ in range(3):
        world.processes["b"].send_signal(signal.SIGSTOP)
        time.sleep(0.4)
        assert world.time - world.answers["b"] < 8000
        world.processes["b"].send_signal(signal.SIGCONT)
        world.goes_on()


def test_a_px4_that_has_ended_is_waited_for_no_more(world):
    world.processes["a"].send_signal(signal.SIGSTOP)
    time.sleep(0.2)
    world.deaf.add("a")
    world.processes["a"].kill()
    assert world.goes_on()


def test_a_px4_that_has_nothing_to_say_does_not_hang_the_world(world):
    world.deaf.add("a")
    assert world.goes_on(2_000_000)


def test_the_world_goes_exactly_as_far_as_it_is_allowed_until_its_holder_leaves(world):
    async def advance(holder):
        holder.allow(0.02)
        while not await holder.arrived(1.0):
            pass
        return round(1e6 * holder.time)

    async def hold():
        with closing(LockstepClient(world.system.port)) as holder:
            times = [await advance(holder) for _ in range(4)]
            await asyncio.sleep(0.3)
            assert times == list(range(times[0], times[0] + 60_001, 20_000)) and world.time < times[-1]

            world.processes["b"].send_signal(signal.SIGSTOP)
            holder.allow(0.02)
            assert not await holder.arrived(30.0) and holder.waiting_for == "b"
            world.processes["b"].send_signal(signal.SIGCONT)

    asyncio.run(hold())
    assert world.goes_on()


def test_the_world_waits_for_a_px4_that_is_stopped_before_it_can_answer(world, spawn):
    starting = spawn(sys.executable, "-c", "import time; time.sleep(600)")
    world.client.expect("c", starting.pid)
    world.goes_on()
    starting.send_signal(signal.SIGSTOP)
    time.sleep(0.3)
    stopped_at = world.time
    time.sleep(0.3)
    assert world.time == stopped_at
    starting.kill()
    assert world.goes_on()
