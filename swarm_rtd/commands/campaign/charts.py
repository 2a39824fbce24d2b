"""A campaign's charts: its flights from best to worst, and their margins against what was drawn for them."""

import math
from collections import defaultdict
from collections.abc import Sequence

from swarm_rtd.backends.faults.drawn import Troubles
from swarm_rtd.commands.campaign.statistics import margins_of
from swarm_rtd.commands.campaign.trial import Result
from swarm_rtd.mission import Mission
from swarm_rtd.planning import Plan
from swarm_rtd.report.content import Chart

_DOTS = 1000  # flights in a chart: so many that passed, and so many that did not
_QUANTITIES = 12
_DRAWN = {
    "gusts_m_s": "gusts (m/s)",
    "largest_mass_error": "the largest mass error (share)",
    "sensor_noise_m": "sensor noise (m)",
    "largest_sensor_bias_m": "the largest sensor bias (m)",
    "delay_s": "delay (s)",
    "packet_loss": "packet loss (share)",
}


def ranked(results: Sequence[Result], mission: Mission) -> list[Chart]:
    charts, safety = [], mission.safety
    for key, title, bound, upper in (
        ("max_tracking_error_m", "Largest tracking error of each flight", safety.delta, True),
        ("min_separation_m", "Least separation of each flight", safety.flown_separation, False),
    ):
        if values := sorted(
            (result[key] for result in results if result[key] is not None), reverse=not upper
        ):
            charts.append(chart := Chart(key, title, "m", bound, upper, axis="% of flights, best first"))
            chart.add("flights", ((100 * rank / len(values), value) for rank, value in enumerate(values, 1)))
    return charts


def against_the_draws(results: Sequence[Result], mission: Mission, plan: Plan) -> list[Chart]:
    """For each quantity that differs from flight to flight."""
    flights: dict[str, list[tuple[float, Result]]] = defaultdict(list)
    for passed in (True, False):
        group = [result for result in results if (result["verdict"] == "pass") == passed]
        for result in group[:: 1 + len(group) // (_DOTS + 1)]:
            for quantity, value in _drawn(mission.with_seed(result["seed"]), plan).items():
                flights[quantity].append((value, result))
    varied = [name for name, own in flights.items() if len({round(value, 9) for value, _ in own}) > 1]
    charts = []
    for quantity in varied[:_QUANTITIES]:
        for key, title in (
            ("tracking_margin_m", "Tracking margin"),
            ("separation_margin_m", "Separation margin"),
        ):
            chart = Chart(key, title, "m", 0.0, False, axis=quantity, dots=True)
            for value, result in flights[quantity]:
                if isinstance(margin := margins_of(result, mission).get(key), float):
                    name = "passed" if result["verdict"] == "pass" else "did not pass"
                    chart.series.setdefault(name, []).append((value, margin))
            charts += [chart] * bool(chart.series)
    return charts


def _drawn(mission: Mission, plan: Plan) -> dict[str, float]:
    drawn = Troubles.drawn(mission.faults, plan).described()
    east, north, _ = drawn["wind_m_s"]
    values = {
        "wind speed (m/s)": math.hypot(east, north),
        "where the wind blows to (degrees from east)": math.degrees(math.atan2(north, east)) % 360
        if east or north
        else 0.0,
    } | {words: drawn[key] for key, words in _DRAWN.items()}
    for incident in drawn["incidents"]:
        for key, words in (("at", "time"), ("size", "size"), ("duration", "length")):
            if incident[key] is not None:
                values.setdefault(
                    f"the {words} of the first {incident['kind']}" + " (s)" * (key != "size"), incident[key]
                )
    return values
