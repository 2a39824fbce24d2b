"""The command `run`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swarm_rtd.cli.app import MissionPath, command
from swarm_rtd.cli.flags import (
    BACKEND_FLAGS,
    Figures,
    MqttAuthority,
    MqttCertificate,
    MqttUrl,
    in_real_time,
    mention_idle_speed,
)
from swarm_rtd.cli.streams import warn
from swarm_rtd.errors import INTERRUPTED, InputError
from swarm_rtd.options import OFFBOARD_PORT, Backend, BackendOptions

if TYPE_CHECKING:
    from swarm_rtd.commands.outcome import Outcome


@command(*BACKEND_FLAGS)
def run(
    mission: MissionPath,
    backend: Annotated[Backend, typer.Option(help="What flies.")] = Backend.MODEL,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: a new one under ./runs.")] = None,
    figures: Figures = None,
    live: Annotated[
        bool, typer.Option("--live", help="Show the flight in real time on a page, on this computer only.")
    ] = False,
    live_port: Annotated[int, typer.Option(help="That page's port. Default: any.", show_default=False)] = 0,
    seed: Annotated[int | None, typer.Option(help="For the mission's faults, in place of its own.")] = None,
    grace: Annotated[
        float | None,
        typer.Option(help="After Ctrl-C or SIGTERM, spend at most these seconds on bringing the swarm home."),
    ] = None,
    mqtt: MqttUrl = None,
    mqtt_ca: MqttAuthority = None,
    mqtt_cert: MqttCertificate = None,
    mqtt_commands: Annotated[
        bool, typer.Option("--mqtt-commands", help="Obey pause, resume, abort and land from the broker.")
    ] = False,
    **flags: Any,
) -> "Outcome":
    """Plan, fly, monitor, record and report.

    In the air, the keys p, r, a and l pause, resume, abort and land. Ctrl-C aborts; a second one leaves at once.

    Example: swarm-rtd run mission.yaml --backend sih
    """
    from swarm_rtd.cli.keyboard import HINT, keyboard
    from swarm_rtd.cli.terminal import Terminal
    from swarm_rtd.commands.run import run_mission
    from swarm_rtd.flight import Controls, Observer
    from swarm_rtd.mission import load_mission

    live = live or bool(live_port)
    options = BackendOptions(backend=backend, paced=live, **(in_real_time(flags) if live else flags))
    if mqtt_commands and not mqtt:
        raise InputError("--mqtt-commands goes with --mqtt")
    mention_idle_speed(flags, options)
    loaded, controls = load_mission(mission), Controls()
    if seed is not None:
        loaded = loaded.with_seed(seed)
    with ExitStack() as stack:
        terminal = stack.enter_context(Terminal())
        observers: list[Observer] = [terminal]
        terminal.hint = HINT if stack.enter_context(keyboard(controls)) else ""
        if live:
            from swarm_rtd.observers.live import LivePage

            observers.append(page := stack.enter_context(LivePage(loaded.name, live_port)))
            print(f"Live: {page.url}", file=sys.stderr)
        if mqtt:
            from swarm_rtd.observers.broker import Broker
            from swarm_rtd.observers.mqtt import MqttPublisher

            publisher = MqttPublisher(
                Broker.from_url(mqtt, mqtt_ca, mqtt_cert),
                loaded.name,
                warn,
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
    if backend is Backend.ATTACH and not (options.connect or outcome.exit_status == INTERRUPTED):
        from px4_sitl.notice import standing_swarm

        if standing_swarm(options.port or OFFBOARD_PORT):
            print(
                "The flight is over. The simulator stays up for another, until you stop it with Ctrl-C.",
                file=sys.stderr,
            )
    return outcome
