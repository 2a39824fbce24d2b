"""`analyze` on a folder of ULogs, beside pyulog reading the same topics, and its memory with more unused topics.

python benchmarks/logs.py runs/px4-sixty-*/ulog
"""

import argparse
import struct
import tempfile
import time
import tracemalloc
from pathlib import Path

from pyulog import ULog

from swarm_rtd import analyze
from swarm_rtd.records.ulogs.ulog import TOPICS


def cpu_time(work) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def peak_memory(paths: list[Path]) -> float:
    tracemalloc.start()
    analyze(paths)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return peak


def padded(log: Path, folder: Path) -> Path:
    """A copy that is three times the size, by more messages of a topic that is not read."""
    raw = log.read_bytes()
    unused = next(data for data in ULog(str(log), ["sensor_combined"]).data_list)
    size = 2 + sum(column.itemsize for column in unused.data.values())
    message = struct.pack("<HBH", size, ord("D"), unused.msg_id) + bytes(size - 2)
    (folder / log.name).write_bytes(raw + message * (2 * len(raw) // len(message)))
    return folder / log.name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logs = sorted(parser.parse_args().folder.glob("*.ulg"))
    analyze(logs[:2])  # compiles
    with tempfile.TemporaryDirectory() as scratch:
        theirs = cpu_time(lambda: [ULog(str(log), list(TOPICS)).data_list and None for log in logs])
        ours = cpu_time(lambda: analyze(logs))
        reported = cpu_time(lambda: analyze(logs, out=Path(scratch, "out")))
        print(
            f"{len(logs)} logs, {sum(log.stat().st_size for log in logs) / 2**20:.0f} MB; pyulog takes {theirs:.1f} s"
        )
        print(f"analyze: {ours / theirs:.2f} times that; with its report, {reported / theirs:.2f} times")
        plain, large = peak_memory(logs[:3]), peak_memory([padded(log, Path(scratch)) for log in logs[:3]])
        print(
            f"peak memory for three logs: {plain:.1f} MB; with unused topics tripling their size, {large:.1f} MB"
        )


if __name__ == "__main__":
    main()
