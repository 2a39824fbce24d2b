"""Python and machine code give one answer, and the first run compiles nothing."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import mission_text

from swarm_rtd.model.lanes import Kernel


@pytest.mark.parametrize("count", [1, 7, 8, 9, 30])
def test_a_kernel_does_what_numpy_does_and_only_to_its_share(count):
    def step(constants, index, x, given):
        return [
            (x[0] * constants[0] - index).floor() / 3 + given[1].sqrt(),
            given[0].if_at_least(0.0, 1 - x[1], -x[0]),
        ]

    random = np.random.default_rng(count)
    start, given, out = (
        random.normal(size=(count, 2)),
        random.normal(0.5, 1, (4, count, 2)),
        np.full((4, count, 2), 9.0),
    )
    Kernel(step, 1, 2, 2)([1.5], start, [given], out, 3, (count // 3, count))
    (first, second), expected = start.T, np.full_like(out, 9.0)
    with np.errstate(invalid="ignore"):
        for period, (sign, square) in enumerate(given.swapaxes(1, 2)):
            for index in range(3):
                first, second = (
                    np.floor(first * 1.5 - index) / 3 + np.sqrt(square),
                    np.where(sign >= 0, 1 - second, -first),
                )
            expected[period, count // 3 :] = np.column_stack([first, second])[count // 3 :]
    np.testing.assert_allclose(out, expected)
    with pytest.raises(ValueError, match="do not fit"):
        Kernel(step, 1, 2, 2)([1.5], start, [given[:, :, :1]], out, 3, (0, count))


@pytest.mark.parametrize("incident", [{"kind": "push", "size": 9}, {"kind": "power_loss"}])
def test_a_first_run_compiles_nothing_and_judges_as_later_ones_do(incident, cli, write, tmp_path):
    pair = [[0, 0, 4], [1.5, 0, 4]]
    faults = {"incidents": [incident | {"at": 1}]}
    path = write(mission_text(pair, np.add(pair, [0, 1, 0]), faults=faults, planner={"duration": 3}))
    (tmp_path / "site").mkdir()
    summaries = []
    for patience, cache in (("1e9", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}), ("0", {})):
        (tmp_path / "site/sitecustomize.py").write_text(
            f"import swarm_rtd.arrays as a; a._Tiered.patience = {patience}"
        )
        summaries.append(
            cli(
                "run", path, "--json", env=os.environ | cache | {"PYTHONPATH": str(tmp_path / "site")}
            ).summary
        )
    summaries = [
        json.loads(json.dumps(one), parse_float=lambda text: round(float(text), 7)) for one in summaries
    ]
    assert summaries[0] == summaries[1] and summaries[0]["verdict"] == "fail"
    assert list(tmp_path.glob("cache/**/*.seconds")) and not list(tmp_path.glob("cache/**/*.nbi"))


IN_FLIGHT = """
import gc, sys
from swarm_rtd import BackendOptions, Observer, load_mission, run_mission
from swarm_rtd.arrays import _Tiered

def loaded():
    return {(one.__name__, str(kinds)) for one in functions for kinds in one._native.signatures}

class Counting(Observer):
    def on_event(self, event):
        if event.text == "arming":
            functions.extend(one for one in gc.get_objects() if type(one) is _Tiered)
            self.before = loaded()
        elif functions:
            self.during = len(self.before), sorted(loaded() - self.before)

functions, counting = [], Counting()
outcome = run_mission(load_mission(sys.argv[1]), BackendOptions(backend="emulated", speed=4), observers=[counting])
print(outcome.summary["reasons"], file=sys.stderr)
print(counting.during[0] > 5, counting.during[1])
"""


@pytest.mark.real_time
def test_nothing_is_left_to_compile_once_the_vehicles_arm(write, tmp_path):
    pair = [[-3, 0, 3], [3, 0, 3]]
    airspace = {"fence": {"radius": 20}, "obstacles": [{"sphere": {"center": [0, 0, 3], "radius": 0.5}}]}
    text = mission_text(
        pair,
        {"points": pair[::-1], "match": "order"},
        version=2,
        vehicle="x500",
        airspace=airspace,
        ground={"pads": [[-3, 0], [3, 0]]},
    )
    done = subprocess.run(
        [sys.executable, "-c", IN_FLIGHT, write(text)], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "True []", done.stderr
