"""The lights and cues of a plan, gathered as its route reaches each formation."""

import numpy as np
from scipy.spatial import cKDTree

from swarm_rtd.arrays import Floats, Ints
from swarm_rtd.formats.colours import WHITE, Colours, all_in
from swarm_rtd.formats.shows.lights import Cue, Lights
from swarm_rtd.mission import Formation
from swarm_rtd.mission.loading import Imported
from swarm_rtd.planning.imported import LEAD


class Stages:
    """Colours fade from the end of one formation's hold to the arrival in the next."""

    def __init__(self, vehicles: int) -> None:
        self.cues: tuple[Cue, ...] = ()
        self._white = all_in(WHITE, vehicles)
        self._colours: list[Colours] = []
        self._played: Lights | None = None

    def reach(self, formation: Formation, offsets: Floats, time: float) -> None:
        """`offsets` says where in it each vehicle is."""
        name = formation.name or f"formation {len(self.cues) + 1}"
        self.cues += (Cue(name, round(time, 9), round(time + formation.hold, 9)),)
        own = formation.colours
        self._colours.append(
            self._white if own is None else own[cKDTree(formation.offsets).query(offsets)[1]]
        )

    def play(self, given: Imported, order: Ints, start: float) -> None:
        """Vehicle k flies track order[k] of the file."""
        show, stretch = given.show, given.stretch
        start += LEAD * stretch
        self._played = show.lights.only(order).played(start, stretch) if show.lights else None
        times = ((cue.name, start + stretch * cue.time) for cue in show.cues if cue.time <= show.duration)
        self.cues = tuple(Cue(name, time, time) for name, time in times)

    @property
    def lights(self) -> Lights | None:
        """None if the mission says nothing of them."""
        if all(colours is self._white for colours in self._colours):
            return self._played
        times = np.array([cue[1:] for cue in self.cues]).ravel()
        return Lights.together(times, np.repeat(self._colours, 2, axis=0))
