"""PX4 processes spread over the nodes of a Ray cluster. Only their MAVLink comes to this computer."""

import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np

from px4_sitl import Px4Install, Px4Processes, Px4Vehicle
from swarm_rtd.cluster import joined, working_nodes

_CHUNK = 16 << 20  # bytes of a log at once


class _Shard:
    """An actor: the PX4 processes of one node. They end with it, and it ends with the run."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="swarm-rtd-shard-")
        self._folder, self._running = Path(self._scratch.name), ExitStack()

    def start(
        self, px4: Path | None, vehicles: Sequence[Px4Vehicle], first: int, peer: str
    ) -> list[dict[str, float]]:
        """Returns each vehicle's parameters, as this node's PX4 takes them."""
        processes = Px4Processes(Px4Install.find(px4), vehicles, self._folder, first=first, peer=peer)
        self._processes = self._running.enter_context(processes)
        return processes.parameters

    def unlogged(self) -> list[int]:
        return self._processes.unlogged()

    def watch(self) -> None:
        self._processes.watch()

    def kill(self, vehicle: int) -> None:
        self._processes.kill(vehicle)

    def restart(self, vehicle: int) -> None:
        self._processes.restart(vehicle)

    def started(self) -> bool:
        return self._processes.started()

    def await_sleep(self, names: Collection[str] | None) -> None:
        self._processes.await_sleep(names)

    def stop(self) -> dict[str, int]:
        """Returns the size of each file that they left."""
        self._running.close()
        files = (path for path in self._folder.rglob("*") if path.is_file())
        return {str(path.relative_to(self._folder)): path.stat().st_size for path in files}

    def read(self, name: str, offset: int) -> bytes:
        with (self._folder / name).open("rb") as file:
            file.seek(offset)
            return file.read(_CHUNK)

    def clean(self) -> None:
        self._scratch.cleanup()


@contextmanager
def reachable_host(address: str) -> Iterator[str]:
    """This computer's address for the cluster's nodes, which is loopback if they are all here."""
    with joined(address) as ray:
        yield _host(ray, working_nodes(ray, address))


def _host(ray: Any, nodes: Sequence[dict[str, Any]]) -> str:
    own: str = ray.util.get_node_ip_address()
    return "127.0.0.1" if all(node["NodeManagerAddress"] in (own, "127.0.0.1") for node in nodes) else own


class Shards:
    """As Px4Processes. Each node gets vehicles in proportion to its cores, and they send to `host`."""

    def __init__(self, address: str, px4: Path | None, vehicles: Sequence[Px4Vehicle], folder: Path) -> None:
        self._address, self._px4, self._vehicles, self._folder = address, px4, vehicles, folder
        self._shards: list[tuple[range, Any]] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._ray = ray = stack.enter_context(joined(self._address))
            nodes = working_nodes(ray, self._address)
            self.host = _host(ray, nodes)
            cores = np.cumsum([0, *(node["Resources"]["CPU"] for node in nodes)])
            bounds = np.round(cores / cores[-1] * len(self._vehicles)).astype(int).tolist()
            stack.callback(self._collect)
            started = []
            for node, (low, high) in zip(nodes, pairwise(bounds), strict=True):
                if high > low:
                    place = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
                        node["NodeID"], False
                    )
                    actor = ray.remote(_Shard).options(num_cpus=0, scheduling_strategy=place).remote()
                    self._shards.append((range(low, high), actor))
                    started.append(
                        actor.start.remote(self._px4, self._vehicles[low:high], low + 1, self.host)
                    )
            self.parameters = [own for shard in ray.get(started) for own in shard]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *details: Any) -> None:
        self._stack.__exit__(*details)

    def watch(self) -> None:
        self._ray.get([actor.watch.remote() for _, actor in self._shards])

    def unlogged(self) -> list[int]:
        shards = self._ray.get([actor.unlogged.remote() for _, actor in self._shards])
        return [number for numbers in shards for number in numbers]

    def kill(self, vehicle: int) -> None:
        for own, actor in self._shards:
            if vehicle in own:
                actor.kill.remote(vehicle - own.start)

    def restart(self, vehicle: int) -> None:
        for own, actor in self._shards:
            if vehicle in own:
                actor.restart.remote(vehicle - own.start)

    def started(self) -> bool:
        return all(self._ray.get([actor.started.remote() for _, actor in self._shards]))

    def await_sleep(self, names: Collection[str] | None = None) -> None:
        self._ray.get([actor.await_sleep.remote(names) for _, actor in self._shards])

    def _collect(self) -> None:
        """The logs of a node that has died are missing, which the verdict then says."""
        ray = self._ray
        for stopping, actor in [(actor.stop.remote(), actor) for _, actor in self._shards]:
            with suppress(ray.exceptions.RayError):
                for name, size in ray.get(stopping).items():
                    (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with (self._folder / name).open("xb") as file:
                        for offset in range(0, size, _CHUNK):
                            file.write(ray.get(actor.read.remote(name, offset)))
                ray.get(actor.clean.remote())
            ray.kill(actor)
