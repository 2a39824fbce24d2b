"""Skybrush's light programs. Each command is a byte, then any colour, then a duration in steps of 20 ms."""

import numpy as np

from swarm_rtd.formats.colours import DARK, WHITE
from swarm_rtd.formats.limits import MAX_LIGHT_STEPS, too_many
from swarm_rtd.formats.shows.lights import Light

STEP = 0.02  # s
_END, _NOTHING, _WAIT, _WAIT_UNTIL, _SET, _FADE, _LOOP, _END_LOOP = 0, 1, 2, 3, 4, 8, 12, 13
_PYRO = (20, 21)  # each is followed by one byte, and changes no light


def light_program(light: Light) -> bytes:
    steps = np.maximum(np.round(light.times / STEP), 0).astype(np.int64).tolist()
    colours = light.colours.tolist()
    program = bytearray([_SET, *colours[0], *_duration(max(steps[0], 1))])  # a player needs a first step
    now = max(steps[0], 1)
    for step, before, colour in zip(steps[1:], colours, colours[1:], strict=False):
        lasting = max(step - now, 0)
        if colour != before:
            program += bytes([_FADE if lasting else _SET, *colour, *_duration(lasting)])
        elif lasting:
            program += bytes([_WAIT, *_duration(lasting)])
        now += lasting
    return bytes([*program, _WAIT, 1, _END])


def _duration(steps: int) -> list[int]:
    """Seven bits to a byte, lowest first, with the top bit set on all but the last."""
    return [steps] if steps < 128 else [128 | steps % 128, *_duration(steps // 128)]


class Player:
    """Plays the programs of one show, `duration` seconds long, within one limit. Raises ValueError."""

    def __init__(self, duration: float) -> None:
        self._last, self._left = duration / STEP, MAX_LIGHT_STEPS

    def play(self, program: bytes) -> Light:
        try:
            keys = np.array(self._keys(program))
        except IndexError:
            raise ValueError("it ends in the middle of a command, or ends a loop that never began") from None
        return Light(STEP * keys[:, 0], keys[:, 1:].astype(np.uint8)).simplified()

    def _keys(self, program: bytes) -> list[tuple[int, ...]]:
        at, now, colour, loops = 0, 0, DARK, list[list[int]]()
        keys: list[tuple[int, ...]] = [(0, *DARK)]
        while at < len(program) and (code := program[at]) != _END and now <= self._last:
            at, self._left = at + 1, self._left - 1
            if self._left < 0:
                raise ValueError(f"the show {too_many('steps of light', MAX_LIGHT_STEPS)}")
            if code == _LOOP:  # a count of 0 is for ever
                loops.append([at + 1, program[at]])
                at += 1
            elif code == _END_LOOP:
                loops[-1][1] -= 1
                if loops[-1][1]:
                    at = loops[-1][0]
                else:
                    loops.pop()
            elif code in _PYRO:
                at += 1
            elif code > _END_LOOP:
                raise ValueError(f"its command {code} is not known")
            elif code != _NOTHING:
                if code >= _SET:
                    colour, at = _colour(program, at, code % 4)
                    keys += [(now, *colour)] * (code < _FADE)
                steps, at = _steps(program, at)
                now = max(now, steps) if code == _WAIT_UNTIL else now + steps
                keys.append((now, *colour))
        return keys


def _colour(program: bytes, at: int, form: int) -> tuple[tuple[int, int, int], int]:
    """Given in full, as a grey level, or by the command alone; and where the command goes on."""
    if form == 0:
        return (program[at], program[at + 1], program[at + 2]), at + 3
    return ((program[at],) * 3, at + 1) if form == 1 else (DARK if form == 2 else WHITE, at)


def _steps(program: bytes, at: int) -> tuple[int, int]:
    steps = 0
    for place in range(5):
        steps |= (program[at + place] & 127) << 7 * place
        if program[at + place] < 128:
            return steps, at + place + 1
    raise ValueError("a duration is too long")
