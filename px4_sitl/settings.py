"""The parameters that PX4 is started with, and what each version of PX4 calls them."""

import struct
from collections.abc import Mapping
from pathlib import Path

# Each row is one setting, under every name that it has had. Files and missions may use any of them.
_RENAMED = (("EKF2_GPS_DELAY", "SENS_GPS0_DELAY", "SENS_GNSS0_DELAY"),)
# These turn off something that older versions do not do at all.
_SWITCHES = frozenset({"SENS_BAR_AUTOCAL"})
# In degrees, but PX4 1.15 keeps them as whole numbers of 1e-7 degrees.
_ANGLES = frozenset({"SIH_LOC_LAT0", "SIH_LOC_LON0"})


def parameter_set(*names: str) -> dict[str, float]:
    """The named files of px4_sitl/parameters, later ones overriding earlier ones."""
    parameters = {}
    for name in names:
        for line in (Path(__file__).parent / "parameters" / f"{name}.params").read_text("utf-8").splitlines():
            if words := line.partition("#")[0].split():
                parameters[words[0]] = float(words[1])
    return parameters


def names_of(name: str) -> tuple[str, ...]:
    """All names of the setting, oldest first."""
    return next((names for names in _RENAMED if name in names), (name,))


def as_known(parameters: Mapping[str, float], types: Mapping[str, type]) -> dict[str, float]:
    """In the names and units of a PX4 that has the parameters in `types`. Of two for one setting, the later counts.

    A setting that it has under no name is kept, so that reading it back shows that it is missing.
    """
    known = {}
    for given, value in parameters.items():
        name = next((name for name in names_of(given) if name in types), given)
        if name in types or name not in _SWITCHES or value:
            known[name] = round(1e7 * value) if name in _ANGLES and types.get(name) is int else value
    return known


def write_parameters(folder: Path, parameters: Mapping[str, float], types: Mapping[str, type]) -> None:
    """For startup/px4-rc.simulator. Those of a known type go into PX4's own kind of file, BSON, which it reads in
    one command. Each of the others takes a process of its own.
    """
    entries, lines = b"", ""
    for name, value in parameters.items():
        if types.get(name) is float:
            entries += b"\x01%s\0" % name.encode() + struct.pack("<d", value)
        elif types.get(name) is int and value == int(value) and abs(value) < 2**31:
            entries += b"\x10%s\0" % name.encode() + struct.pack("<i", int(value))
        else:
            lines += f"{name} {value:.12g}\n"
    (folder / "swarm.bson").write_bytes(
        struct.pack("<i", len(entries) + 5) + entries + b"\0" if entries else b""
    )
    (folder / "swarm.params").write_text(lines, "ascii")
