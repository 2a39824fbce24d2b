"""The lights and cues of a Skybrush show. They bear on no bound, so what cannot be read is only a note."""

import base64
from collections.abc import Sequence
from typing import Any

from swarm_rtd.errors import InputError, printable
from swarm_rtd.formats.limits import MAX_DURATION, MAX_FORMATIONS
from swarm_rtd.formats.remarks import Remarks
from swarm_rtd.formats.shows.light_programs import Player
from swarm_rtd.formats.shows.lights import Cue, Light
from swarm_rtd.formats.shows.references import ShowFiles, Target

_FAULTS = (InputError, ValueError, LookupError, TypeError, AttributeError)


def read_lights(
    files: ShowFiles, given: Sequence[Any], duration: float, remarks: Remarks
) -> list[Light | None]:
    """`given` has each drone's `lights`, or None."""
    player, known, lights = Player(duration), dict[Target | int, Light](), list[Light | None]()
    for number, own in enumerate(given, 1):
        try:
            if own and (source := files.target(own) or id(own)) not in known:
                program = files.resolved(own, keep=False)
                if program["version"] != 1:
                    raise ValueError("its version is not 1")
                known[source] = player.play(base64.b64decode(program["data"]))
        except _FAULTS as error:
            remarks.note(
                f"No lights are shown, since those of drone {number} cannot be read: {_cause(error)}."
            )
            return [None] * len(given)
        lights.append(known[source] if own else None)
    if not any(lights):
        remarks.note("The show has no lights, so real drones would stay dark.")
    return lights


def read_cues(files: ShowFiles, given: Any, remarks: Remarks) -> tuple[Cue, ...]:
    try:
        items = files.resolved(given)["items"] if given else []
        cues = [Cue(str(item["name"])[:200], float(item["time"]), float(item["time"])) for item in items]
        if len(cues) > MAX_FORMATIONS or not all(0 <= cue.time <= MAX_DURATION for cue in cues):
            raise ValueError(f"expected up to {MAX_FORMATIONS:,}, at times from 0 to {MAX_DURATION:.0f} s")
    except (*_FAULTS, OverflowError) as error:
        remarks.note(f"No cues are shown, since they cannot be read: {_cause(error)}.")
        return ()
    return tuple(sorted(cues, key=lambda cue: cue.time))


def _cause(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"the key {printable(str(error)[:60])} is missing"
    return (
        printable(str(error)[:200])
        if isinstance(error, InputError | ValueError)
        else "it is laid out wrongly"
    )
