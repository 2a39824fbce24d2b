"""The commands `plan` and `run`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from swarm_rtd.cli.app import AsJson, MissionPath, app, reporting_failures
from swarm_rtd.cli.flags import (
    Figures,
    GroundStation,
    Gui,
    MqttAuthority,
    MqttCertificate,
    MqttUrl,
    Port,
    Px4Path,
    RayAddress,
    Speed,
    Timeout,
    WorldName,
)
from swarm_rtd.errors import INTERRUPTED, InputError
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions


@app.command()
def plan(
    mission: MissionPath,
    backend: Annotated[
        Backend, typer.Option(help="Plan as for this backend: all but model take off.")
    ] = Backend.MODEL,
    out: Annotated[Path | None, typer.Option(help="Save the plan, its summary and a preview here.")] = None,
    figures: Figures = None,
    as_json: AsJson = False,
) -> None:
    """Plan and certify a mission. Flies nothing.

    Example: swarm-rtd plan mission.yaml
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.terminal import Terminal, print_outcome
        from swarm_rtd.commands.run import certify_mission
        from swarm_rtd.mission import load_mission

        with Terminal() as terminal:
            outcome = certify_mission(
                load_mission(mission), backend, out=out, figures=figures, progress=terminal.progress
            )
        print_outcome(outcome, as_json)
    raise typer.Exit(outcome.exit_status)


@app.command()
def run(
    mission: MissionPath,
    backend: Annotated[Backend, typer.Option(help="What flies.")] = Backend.MODEL,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: a new one under ./runs.")] = None,
    as_json: AsJson = False,
    figures: Figures = None,
    live: Annotated[
        bool, typer.Option("--live", help="Show the flight on a page, on this computer only.")
    ] = False,
    live_port: Annotated[int, typer.Option(help="That page's port. Default: any.", show_default=False)] = 0,
    seed: Annotated[int | None, typer.Option(help="For the mission's faults, in place of its own.")] = None,
    threads: Annotated[int | None, typer.Option(help="For model. Default: one for each core.")] = None,
    px4: Px4Path = None,
    speed: Speed = 1.0,
    port: Port = None,
    connect: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="For attach: a MAVSDK connection. May be repeated."),
    ] = None,
    real_vehicles: Annotated[
        bool, typer.Option("--real-vehicles", help="For attach: arm vehicles that are not simulated.")
    ] = False,
    ray: RayAddress = None,
    timeout: Timeout = None,
    grace: Annotated[
        float | None,
        typer.Option(help="After Ctrl-C or SIGTERM, spend at most these seconds on bringing the swarm home."),
    ] = None,
    world: WorldName = None,
    gui: Gui = False,
    ground_station: GroundStation = None,
    mqtt: MqttUrl = None,
    mqtt_ca: MqttAuthority = None,
    mqtt_cert: MqttCertificate = None,
    mqtt_commands: Annotated[
        bool, typer.Option("--mqtt-commands", help="Obey pause, resume, abort and land from the broker.")
    ] = False,
) -> None:
    """Plan, fly, monitor, record and report.

    In the air, the keys p, r, a and l pause, resume, abort and land. Ctrl-C aborts; a second one leaves at once.

    Example: swarm-rtd run mission.yaml --backend sih
    """
    with reporting_failures(as_json):
        from swarm_rtd.cli.keyboard import HINT, keyboard
        from swarm_rtd.cli.terminal import Terminal, print_outcome
        from swarm_rtd.commands.run import run_mission
        from swarm_rtd.flight import Controls, Observer
        from swarm_rtd.mission import load_mission

        options = BackendOptions(
            backend=backend,
            px4=px4,
            speed=speed,
            port=port,
            connect=tuple(connect or ()),
            timeout=timeout,
            world=world,
            gui=gui,
            ground_station=ground_station,
            real_vehicles=real_vehicles,
            threads=threads,
            ray=ray,
        )
        if mqtt_commands and not mqtt:
            raise InputError("--mqtt-commands goes with --mqtt")
        loaded, controls = load_mission(mission), Controls()
        if seed is not None:
            loaded = loaded.with_seed(seed)
        with ExitStack() as stack:
            terminal = stack.enter_context(Terminal())
            observers: list[Observer] = [terminal]
            terminal.hint = HINT if stack.enter_context(keyboard(controls)) else ""
            if live or live_port:
                from swarm_rtd.observers.live import LivePage

                observers.append(page := stack.enter_context(LivePage(loaded.name, live_port)))
                print(f"Live: {page.url}", file=sys.stderr)
            if mqtt:
                from swarm_rtd.observers.broker import Broker
                from swarm_rtd.observers.mqtt import MqttPublisher

                publisher = MqttPublisher(
                    Broker.from_url(mqtt, mqtt_ca, mqtt_cert),
                    loaded.name,
                    _warn,
                    controls if mqtt_commands else None,
                )
                observers.append(stack.enter_context(publisher))
            outcome = run_mission(
                loaded,
                options,
                out=out,
                figures=figures,
                observers=observers,
                controls=controls,
                progress=terminal.progress,
                grace=grace,
            )
        print_outcome(outcome, as_json)
        if backend is Backend.ATTACH and not (connect or as_json or outcome.exit_status == INTERRUPTED):
            from px4_sitl.notice import standing_swarm

            if standing_swarm(port or OFFBOARD_PORT):
                print(
                    "The flight is over. The simulator stays up for another, until you stop it with Ctrl-C."
                )
    raise typer.Exit(outcome.exit_status)


def _warn(message: str) -> None:
    print(f"swarm-rtd: {message}", file=sys.stderr)
