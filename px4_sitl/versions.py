"""The versions of PX4 that have been flown. docs/px4.md has the builds."""

FLOWN = ((1, 15), (1, 16), (1, 17))
FLOWN_WORDS = ", ".join(f"{major}.{minor}" for major, minor in FLOWN)
