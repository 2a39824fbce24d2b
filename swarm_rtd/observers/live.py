"""A flight in the browser, served on this machine only.

The orchestrator only leaves the newest state and its alarms here. Encoding and sending happen on the
server's threads, so no browser can delay a setpoint.
"""

import re
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any, Self

import numpy as np

from swarm_rtd.arrays import Ints
from swarm_rtd.errors import InputError, SurroundingsError
from swarm_rtd.flight import Event, Observer, Samples, Setpoints, Status
from swarm_rtd.flight.monitor.findings import Kind
from swarm_rtd.planning import Course
from swarm_rtd.report.drawn_airspace import drawn_airspace
from swarm_rtd.report.drawn_lights import drawn_lights
from swarm_rtd.report.pages import encoded, packed, render_page

_ADDRESS = "127.0.0.1"
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # a tunnel changes the port
_MOST_VEHICLES = 2000
_MOST_ALARMS = 50
_LAST_WORDS = 0.5  # s to get the verdict out at the end
_HANDING_OVER = 3.0  # s for the same with the report
_WATCHING = 2.0  # s after its last poll for which a browser counts as watching
_Send = Callable[[str, bytes | None], None]  # a media type and a body, or None if there is no such thing


class LivePage(Observer):
    """Takes its port at once, and serves `url` while the context is open. Port 0 is any free one."""

    def __init__(self, name: str, port: int = 0) -> None:
        if not 0 <= port <= 65535:
            raise InputError(f"the live page's port must be from 0 to 65535, not {port}")
        self._phase = "planning"
        self._verdict: str | None = None
        self._report: Path | None = None
        self._course: Course | None = None
        self._alarms: deque[Event] = deque(maxlen=_MOST_ALARMS)
        self._alarm_count = 0
        self._latest: tuple[Status, Setpoints] | None = None
        self._positions = np.empty((0, 3))
        self._viewers: dict[str, float] = {}  # when each last polled, until it has had the verdict
        self._polled = threading.Condition()
        page = render_page("live", {"name": name}).encode()
        try:
            self._server = _Server(port, page, {"/state": self._answer, "/report": self._hand_over})
        except OSError as error:
            raise SurroundingsError(
                f"the live page cannot use port {port} of {_ADDRESS} ({error.strerror}); choose another port"
            ) from error
        self.url = f"http://{_ADDRESS}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="live", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._verdict = self._verdict or "incomplete"
        try:
            with self._polled:
                self._polled.wait_for(
                    lambda: not self._watching(), _LAST_WORDS + _HANDING_OVER * bool(self._report)
                )
        finally:
            self._server.shutdown()
            self._server.server_close()

    def on_course(self, course: Course) -> None:
        self._course = course

    def on_report(self, path: Path) -> None:
        self._report = path

    def on_verdict(self, verdict: str) -> None:
        self._verdict = verdict

    def on_event(self, event: Event) -> None:
        if event.kind == "phase":
            self._phase = event.text
        elif event.kind == "alarm":
            self._alarms.append(event)
            self._alarm_count += 1

    def on_tick(self, status: Status, setpoints: Setpoints, samples: Samples) -> None:
        if self._latest is None:
            self._positions = np.full((status.plan.vehicles, 3), np.nan)
        self._positions[samples.vehicles] = samples.positions
        self._latest = status, setpoints

    def _watching(self) -> dict[str, float]:
        return {viewer: last for viewer, last in self._viewers.items() if time.monotonic() - last < _WATCHING}

    def _answer(self, query: str, send: _Send) -> None:
        viewer, _, wish = query.partition("&")
        with self._polled:
            self._viewers = self._watching() | {viewer: time.monotonic()}
        state = self._state()
        if wish == "airspace" and (latest := self._latest):
            plan = latest[0].plan
            state |= {
                "airspace": drawn_airspace(plan.airspace),
                "lights": drawn_lights(plan, _shown(plan.vehicles)),
            }
        send("application/json", encoded(state).encode())
        if state["verdict"] and not state["report"]:
            self._dismiss(viewer)

    def _hand_over(self, viewer: str, send: _Send) -> None:
        send("text/html", self._report.read_bytes() if self._report else None)
        self._dismiss(viewer)

    def _dismiss(self, viewer: str) -> None:
        with self._polled:
            self._viewers.pop(viewer, None)
            self._polled.notify_all()

    def _state(self) -> dict[str, Any]:
        # The verdict is read first, so that whatever goes out with it is final.
        state: dict[str, Any] = {
            "verdict": (verdict := self._verdict),
            "report": str(self._report.absolute()) if verdict and self._report else None,
            "phase": self._phase,
            "alarm_count": self._alarm_count,
            "alarms": [
                {"time": alarm.time, "text": alarm.text, "vehicles": _numbers(alarm.vehicles)}
                for alarm in self._alarms.copy()
            ],
        }
        if (latest := self._latest) is None:
            return state | {"time": None, "margins": {}, "swarm": None}
        status, setpoints = latest
        plan = status.plan
        shown, clock = _shown(plan.vehicles), np.array([status.time or 0.0])
        return state | {
            "time": status.time,
            "margins": {
                "tracking": _margin(status, Kind.TRACKING, plan.safety.delta),
                "separation": _margin(status, Kind.SEPARATION, plan.safety.flown_separation),
            },
            "swarm": {
                "vehicles": plan.vehicles,
                "duration": plan.duration,
                "clock": float((self._course.mission_clock(clock) if self._course else clock)[0]),
                "epsilon": plan.safety.epsilon,
                "ids": (shown + 1).tolist(),
                "setpoints": packed(setpoints.motion.position[shown]),
                "positions": packed(self._positions[shown]),
            },
        }


def _shown(vehicles: int) -> Ints:
    return np.linspace(0, vehicles - 1, min(vehicles, _MOST_VEHICLES)).round().astype(np.int64)


def _numbers(vehicles: tuple[int, ...]) -> list[int]:
    return [int(vehicle) + 1 for vehicle in vehicles]


def _margin(status: Status, kind: Kind, bound: float) -> dict[str, Any]:
    worst, history = status.findings.extremes.get(kind), status.findings.history.get(kind)
    return {
        "now": history[-1][1] if history else None,
        "worst": worst.value if worst else None,
        "vehicles": _numbers(worst.vehicles) if worst else [],
        "bound": bound,
        "broken": kind in status.findings.broken,
    }


class _Server(ThreadingTCPServer):
    """Not http.server's own, which looks up the machine's name and can hang on that in the field."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a busy port

    def __init__(self, port: int, page: bytes, routes: dict[str, Callable[[str, _Send], None]]) -> None:
        self.page, self.routes = page, routes
        super().__init__((_ADDRESS, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a closed tab is no news
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5.0  # s before a stalled client loses its thread

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        # A web site could otherwise read the flight by pointing its own name at the loopback address.
        if not _LOOPBACK.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, f"Open this page as {_ADDRESS} or localhost")
        elif path == "/":
            self._send("text/html", self.server.page)
        elif path in self.server.routes:
            self.server.routes[path](query, self._send)
        else:
            self._send("", None)

    def _send(self, kind: str, body: bytes | None) -> None:
        if body is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the flight."""
