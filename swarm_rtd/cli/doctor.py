"""The command `doctor`."""

import json
from dataclasses import asdict
from textwrap import indent
from typing import Annotated

import typer

from swarm_rtd.cli.app import app, reporting_failures
from swarm_rtd.cli.flags import MqttAuthority, MqttCertificate, MqttUrl, Px4Path
from swarm_rtd.errors import SurroundingsError
from swarm_rtd.options import OFFBOARD_PORT, Backend


@app.command()
def doctor(
    backend: Annotated[
        Backend | None, typer.Option(help="Exit with 3 if this backend lacks anything.")
    ] = None,
    px4: Px4Path = None,
    port: Annotated[
        int, typer.Option(min=1024, max=65000, help="The first UDP port to try.")
    ] = OFFBOARD_PORT,
    mqtt: MqttUrl = None,
    mqtt_ca: MqttAuthority = None,
    mqtt_cert: MqttCertificate = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Say what is installed, what is missing, and how to get it.

    Example: swarm-rtd doctor --backend gazebo
    """
    with reporting_failures(as_json):
        from swarm_rtd.commands.doctor import examine
        from swarm_rtd.observers.broker import Broker

        findings = examine(px4, port, Broker.from_url(mqtt or "127.0.0.1", mqtt_ca, mqtt_cert))
    if as_json:
        print(json.dumps({"version": 1, "findings": [asdict(finding) for finding in findings]}, indent=2))
    else:
        for finding in findings:
            mark = typer.style("ok     ", "green") if finding.ok else typer.style("missing", "red")
            typer.echo(f"{mark}  {finding.part} (for {', '.join(finding.needed_for)})")
            typer.echo(indent(finding.detail, " " * 9))
    if any(not finding.ok and backend in finding.needed_for for finding in findings):
        raise typer.Exit(SurroundingsError.exit_status)
