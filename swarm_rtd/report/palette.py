"""One colour for each thing, in the replay, the charts and the figures. Each can be read on white and on black."""

PALETTE = {
    "planned": "#8c9cb8",
    "flown": "#2ba3ee",
    "truth": "#2fb978",
    "reference model": "#e08a1e",
    "other run": "#9d72e8",
    "alarm": "#f5424f",  # and the bound, which it is about
    "obstacles": "#b39b7d",
    "fence": "#d07ab8",
}
_ALIKE = {
    "setpoints": "planned",
    "logged": "flown",
    "flights": "flown",
    "passed": "flown",
    "did not pass": "alarm",
}
PALETTE |= {name: PALETTE[like] for name, like in _ALIKE.items()}


def colour_of(series: str) -> str:
    return PALETTE.get(series, PALETTE["other run"])
