"""The options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from swarm_rtd.cli.streams import warn
from swarm_rtd.options import Backend, BackendOptions, Picture

Px4Path = Annotated[Path | None, Option(help="PX4's binary. Default: PX4_BIN, PATH, the usual places.")]

MqttUrl = Annotated[
    str | None,
    Option(metavar="URL", envvar="SWARM_RTD_MQTT", help="A broker: mqtt[s]://[USER@]HOST[:PORT][/PREFIX]."),
]
MqttAuthority = Annotated[Path | None, Option(help="The certificates to trust. Default: the system's.")]
MqttCertificate = Annotated[Path | None, Option(help="Our own certificate and its key, in one PEM file.")]
Figures = Annotated[Picture | None, Option(help="Also save each chart as a picture.")]
RayAddress = Annotated[str | None, Option(metavar="ADDRESS", help="Spread the work over this Ray cluster.")]

# The fields of BackendOptions, each with its default.
BACKEND_FLAGS: dict[str, tuple[Any, Any]] = {
    "px4": (Px4Path, None),
    "speed": (
        Annotated[
            float | None,
            Option(help="Simulated seconds for each real one, at most. Default: 1; lockstep flies flat out."),
        ],
        None,
    ),
    "port": (
        Annotated[
            int | None,
            Option(
                help="Vehicle k sends to this UDP port + k - 1. Default: 14540 for sitl and attach, else any."
            ),
        ],
        None,
    ),
    "timeout": (Annotated[float | None, Option(help="Seconds to wait for the vehicles to be heard.")], None),
    "world": (
        Annotated[
            str | None, Option(help="For gazebo: a stock world or an SDF file. Default: the mission's.")
        ],
        None,
    ),
    "gui": (Annotated[bool, Option("--gui", help="Open Gazebo's window.")], False),
    "ground_station": (
        Annotated[
            str | None,
            Option(metavar="HOST[:PORT]", help="Let PX4 send to QGroundControl there, as in 127.0.0.1."),
        ],
        None,
    ),
    "threads": (Annotated[int | None, Option(help="For model. Default: one for each core.")], None),
    "connect": (
        Annotated[
            list[str] | None, Option(metavar="URL", help="For attach: a MAVSDK connection. May be repeated.")
        ],
        None,
    ),
    "real_vehicles": (
        Annotated[bool, Option("--real-vehicles", help="For attach: arm vehicles that are not simulated.")],
        False,
    ),
    "ray": (RayAddress, None),
}


def in_real_time(flags: dict[str, Any]) -> dict[str, Any]:
    """Unless --speed is given. For a swarm that is watched, or that other programs talk to."""
    return flags | {"speed": 1.0} if flags["speed"] is None else flags


def mention_idle_speed(flags: dict[str, Any], options: BackendOptions) -> None:
    if flags["speed"] is None:
        return
    if options.backend is Backend.MODEL and not options.paced:
        warn("--speed has no effect here: the model flies flat out, except in 'run --live'")
    elif options.backend is Backend.ATTACH:
        warn("--speed has no effect here: attached vehicles keep their own time; give it to 'swarm-rtd sitl'")
