"""Which PX4 a vehicle runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from px4_sitl.versions import FLOWN, FLOWN_WORDS
from swarm_rtd.flight import Check
from swarm_rtd.flight.swarm import Caveat, named

_STAGES = ("-dev", "-alpha", "-beta", "-rc")  # in steps of 64 of the lowest byte
_RELEASE = 255


class Firmware(NamedTuple):
    number: int  # a byte each for major, minor, patch and stage; 0 if the build does not know
    commit: str = ""

    @classmethod
    def of(cls, version: dict[str, Any]) -> "Firmware":
        """From the fields of an AUTOPILOT_VERSION. PX4 puts five bytes of its commit at the end of one, backwards."""
        commit = bytes(version["flight_custom_version"][:2:-1])
        return cls(version["flight_sw_version"], commit.hex() if any(commit) else "")

    @property
    def release(self) -> tuple[int, int]:
        return self.number >> 24, self.number >> 16 & 0xFF

    def __str__(self) -> str:
        major, minor, patch, stage = self.number.to_bytes(4)
        name = f"{major}.{minor}.{patch}{'' if stage == _RELEASE else _STAGES[stage // 64]}"
        return f"PX4 {name if self.number else 'of unknown version'}" + f" ({self.commit})" * bool(
            self.commit
        )


def check_firmware(found: Sequence[Firmware | None]) -> Check:
    """Never fails. None is a vehicle that did not say."""
    known = [firmware or Firmware(0) for firmware in found]
    kinds = list(dict.fromkeys(known))

    def listed(chosen: list[Firmware]) -> str:
        if len(kinds) == 1:
            return str(chosen[0])
        return "; ".join(f"{kind} on {named(np.array([one == kind for one in known]))}" for kind in chosen)

    if untested := [kind for kind in kinds if kind.release not in FLOWN]:
        return Caveat(
            "PX4 version",
            True,
            f"swarm-rtd has not been tested with {listed(untested)}, only with {FLOWN_WORDS}",
        )
    return Check("PX4 version", True, listed(kinds))
