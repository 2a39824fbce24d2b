"""A summary's figures beside their bounds, as the terminal and the report both show them."""

from dataclasses import dataclass

from swarm_rtd.analysis.summary import FIGURES, Summary
from swarm_rtd.flight.findings import Kind

COLUMNS = ("", "Worst", "Bound", "Margin", "Vehicles", "At")
SEGMENT_COLUMNS = ("", "Method", "Duration", "Closest", "Theorem 1", "Why")


@dataclass(frozen=True)
class Margin:
    held: bool
    cells: tuple[str, ...]  # under COLUMNS


def margins(summary: Summary) -> list[Margin]:
    flown = "violations" in summary
    apart = 2 * summary["epsilon_m"]
    in_air = summary.get("required_separation_m", apart + (0 if flown else 2 * summary["delta_m"]))
    rows = {
        Kind.SEPARATION: ("Separation in the air" if flown else "Planned separation", in_air, -1),
        Kind.GROUND_SEPARATION: ("Separation on the ground", apart, -1),
        Kind.TRACKING: ("Tracking error", summary["delta_m"], 1),
        Kind.ROTOR_SPEED: ("Rotor speed", summary["rotor_speed_limit_rad_s"], 1),
    }
    found = []
    for kind, (title, bound, sign) in rows.items():
        name, unit = FIGURES[kind]
        for figures, source in ((summary, ""), (summary.get("truth", {}), ", truth")):
            if (value := figures.get(f"{name}_{unit}")) is None:
                continue
            margin, shown = sign * (bound - value), unit.replace("_", "/")
            digits = 3 if unit == "m" else 1
            cells = (
                title + source,
                f"{value:.{digits}f} {shown}",
                f"{'≤' if sign > 0 else '≥'} {bound:.4g} {shown}",
                f"{margin:+.{digits}f}",
                ", ".join(map(str, figures[f"{name}_vehicles"])),
                f"{figures[f'{name}_time_s']:.2f} s",
            )
            found.append(Margin(margin >= -1e-9, cells))
    return found


def segment_rows(summary: Summary) -> list[tuple[str, ...]]:
    """The certified moves in the order flown, under SEGMENT_COLUMNS."""

    def metres(value: float | None) -> str:
        return "" if value is None else f"{value:.3f} m"

    return [
        (
            entry["label"],
            entry["method"],
            f"{entry['duration_s']:.2f} s",
            metres(entry["min_separation_m"]),
            metres(entry.get("theorem1_bound_m")),
            entry["why"],
        )
        for entry in (*summary["take_off"], *summary["transitions"], *summary["landing"])
    ]
