"""The drift between clocks, from readings whose true drift the test knows."""

import numpy as np
import pytest

from swarm_rtd.flight.drift import Drift


@pytest.mark.parametrize("seed", range(5))
def test_drift_is_found_among_late_reports_and_guesses(seed):
    random, drift = np.random.default_rng(seed), Drift()
    rates = 1 + random.uniform(-0.01, 0.01, 5)
    for tick in range(1510):
        times = 0.02 * tick * rates - random.uniform(0, 2, 5) * (random.random(5) < 0.1)
        guessed = (np.arange(5) == 2) & (300 < tick < 700)
        drift.add(times + 100 * guessed, ~guessed)
    assert drift.most() == pytest.approx(30 * np.ptp(rates), abs=0.015)


def test_drift_that_is_made_up_later_still_counts():
    drift = Drift()
    assert drift.most() == 0
    for tick in range(500):
        drift.add(0.02 * tick + np.array([0, 0.4 * (100 < tick < 200)]), np.ones(2, dtype=bool))
    assert drift.most() == pytest.approx(0.4)
