"""A flight on MQTT. docs/mqtt.md lists the topics.

The orchestrator only leaves the newest state and its events here. Everything else, from name look-up to
encoding, happens on another thread, so no broker can delay a setpoint.
"""

import asyncio
import json
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import aiomqtt
import numpy as np

from swarm_rtd.flight import Controls, Event, Observer, Samples, Setpoints, Status
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.flight.steering.controls import COMMANDS, Command
from swarm_rtd.loops import blocking
from swarm_rtd.observers.broker import Broker

MQTT_VERSION = 1
_INTERVAL = 0.2  # s of wall time between two reports of margins and vehicles
_RETRY = 1.0  # s
_LAST_WORDS = 3.0  # s to get the verdict out at the end
_BACKLOG = 1000  # events kept while the broker is away


class MqttPublisher(Observer):
    """Publishes while the context is open. `warn` hears, once for each outage, why it cannot.

    It listens for commands only if it is given `controls`.
    """

    def __init__(
        self,
        broker: Broker,
        name: str,
        warn: Callable[[str], None] = lambda _: None,
        controls: Controls | None = None,
    ) -> None:
        self._broker = broker
        self._controls = controls
        self._warn = warn
        self._state: dict[str, Any] = {"state": "running", "name": name, "phase": "planning", "verdict": None}
        self._events: deque[Event] = deque(maxlen=_BACKLOG)
        self._status: Status | None = None
        self._vehicles = np.empty((0, 7))  # position, velocity, airborne
        self._closing = threading.Event()
        self._thread = threading.Thread(target=lambda: blocking(self._serve()), name="mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._state = self._state | {"state": "finished", "verdict": self._state["verdict"] or "incomplete"}
        self._closing.set()
        self._thread.join(_LAST_WORDS)

    def on_verdict(self, verdict: str) -> None:
        self._state = self._state | {"verdict": verdict}

    def on_event(self, event: Event) -> None:
        if event.kind == "phase":
            self._state = self._state | {"phase": event.text}
        if event.kind in ("phase", "alarm", "course"):
            self._events.append(event)

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        if not len(self._vehicles):
            self._vehicles = np.full((len(setpoints.times), 7), np.nan)
        self._vehicles[samples.vehicles] = np.column_stack(
            [samples.positions, samples.velocities, samples.airborne]
        )
        self._status = status

    async def _serve(self) -> None:
        will = self._encode(
            {"state": "lost", "name": self._state["name"], "phase": None, "verdict": "incomplete"}
        )
        warned = False
        while True:
            last_try = self._closing.is_set()
            try:
                async with self._broker.client(
                    aiomqtt.Will(self._broker.topic("status"), will, 1, True)
                ) as client:
                    warned = False
                    if self._controls:
                        await client.subscribe(self._broker.topic("command"), qos=1)
                    listening = asyncio.ensure_future(self._listen(client))
                    try:
                        await self._publish_until_closed(client, listening.done)
                    finally:
                        listening.cancel()
                    return
            except (aiomqtt.MqttError, OSError) as error:
                if not warned:
                    self._warn(
                        f"the MQTT broker {self._broker} is out of reach ({error}); the flight goes on"
                    )
                warned = True
            if last_try:
                return
            await asyncio.to_thread(self._closing.wait, _RETRY)

    async def _listen(self, client: aiomqtt.Client) -> None:
        """Returns when the connection is lost. A retained command was meant for some earlier flight."""
        with suppress(aiomqtt.MqttError):
            async for message in client.messages:
                command = _command(message.payload)
                if self._controls and command and not message.retain:
                    self._controls.give(command, "MQTT")
                else:
                    self._warn(
                        f"an MQTT command was ignored: expected one of {', '.join(COMMANDS)}, not retained"
                    )

    async def _publish_until_closed(self, client: aiomqtt.Client, lost: Callable[[], bool]) -> None:
        async def publish(topic: str, message: dict[str, Any], qos: int = 0, retain: bool = False) -> None:
            await client.publish(self._broker.topic(topic), self._encode(message), qos, retain)

        sent_state = sent_status = None
        while True:
            closing, state, status = self._closing.is_set(), self._state, self._status
            while self._events:
                event = self._events[0]
                message = {
                    "time_s": event.time,
                    "text": event.text,
                    "vehicles": [v + 1 for v in event.vehicles],
                }
                await publish("alarms" if event.kind == "alarm" else event.kind, message, qos=1)
                with suppress(ValueError):  # a full backlog has dropped it meanwhile
                    self._events.remove(event)
            if status is not None and status is not sent_status:
                await publish("margins", _margins(status))
                await publish("vehicles", {"time_s": status.time, "vehicles": self._vehicle_states()})
                sent_status = status
            if state is not sent_state:
                await publish("status", state, qos=1, retain=True)
                sent_state = state
            if closing:
                return
            if lost():
                raise aiomqtt.MqttError("the connection was lost")
            await asyncio.sleep(_INTERVAL)

    def _vehicle_states(self) -> list[dict[str, Any]]:
        return [
            {"id": number, "position_m": row[0:3], "velocity_m_s": row[3:6], "airborne": bool(row[6])}
            for number, row in enumerate(np.round(self._vehicles, 3).tolist(), 1)
            if math.isfinite(sum(row))
        ]

    @staticmethod
    def _encode(message: dict[str, Any]) -> str:
        return json.dumps({"version": MQTT_VERSION, **message}, allow_nan=False)


def _command(payload: object) -> Command | None:
    """From a bare word, or from {"command": word}."""
    word = payload[:200].decode(errors="replace").strip() if isinstance(payload, bytes) else ""
    with suppress(ValueError, LookupError, TypeError):
        word = json.loads(word)["command"]
    return next((command for command in COMMANDS if command == word), None)


def _margins(status: Status) -> dict[str, Any]:
    findings, safety = status.findings, status.plan.safety
    message: dict[str, Any] = {"time_s": status.time, "duration_s": status.plan.duration}
    for kind, bound, sign in (
        (Kind.TRACKING, safety.delta, 1),
        (Kind.SEPARATION, safety.flown_separation, -1),
    ):
        message[kind] = None
        if (worst := findings.extremes.get(kind)) and (history := findings.history.get(kind)):
            figures = {
                "now_m": history[-1][1],
                "worst_m": worst.value,
                "margin_m": sign * (bound - worst.value),
            }
            message[kind] = {
                "bound_m": bound,
                "worst_vehicles": [vehicle + 1 for vehicle in worst.vehicles],
            } | {key: value if math.isfinite(value) else None for key, value in figures.items()}
    return message
