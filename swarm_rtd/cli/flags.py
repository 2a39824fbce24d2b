"""The options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Option

from swarm_rtd.options import Picture

Px4Path = Annotated[Path | None, Option(help="PX4's binary. Default: PX4_BIN, PATH, the usual places.")]
Speed = Annotated[float, Option(help="Simulated seconds for each real one, at most.")]
Port = Annotated[
    int | None,
    Option(help="Vehicle k sends to this UDP port + k - 1. Default: 14540 for sitl and attach, else any."),
]
Timeout = Annotated[float | None, Option(help="Seconds to wait for the vehicles to be heard.")]
WorldName = Annotated[
    str | None, Option(help="For gazebo: open_field, windy or an SDF file. Default: the mission's.")
]
Gui = Annotated[bool, Option("--gui", help="Open Gazebo's window.")]
GroundStation = Annotated[
    str | None, Option(metavar="HOST[:PORT]", help="Let PX4 send to QGroundControl there, as in 127.0.0.1.")
]
MqttUrl = Annotated[
    str | None,
    Option(metavar="URL", envvar="SWARM_RTD_MQTT", help="A broker: mqtt[s]://[USER@]HOST[:PORT][/PREFIX]."),
]
MqttAuthority = Annotated[Path | None, Option(help="The certificates to trust. Default: the system's.")]
MqttCertificate = Annotated[Path | None, Option(help="Our own certificate and its key, in one PEM file.")]
Figures = Annotated[Picture | None, Option(help="Also save each chart as a picture.")]
RayAddress = Annotated[str | None, Option(metavar="ADDRESS", help="Spread the work over this Ray cluster.")]
