"""The summary's keys and their types. docs/run-folder.md says what each means."""

from typing import Any, Literal, NotRequired

from pydantic import TypeAdapter
from typing_extensions import TypedDict  # Pydantic takes Python's own from 3.12 on

from swarm_rtd.checks import Kind, Verdict
from swarm_rtd.mission import Hazard
from swarm_rtd.options import Backend, Format

SUMMARY_VERSION = 1


class Worst(TypedDict, total=False):
    worst: float | None
    vehicles: list[int] | None
    time_s: float | None


class BoundEntry(Worst):
    kind: Kind | Literal["evidence"]
    status: Literal["held", "broken", "unchecked"]
    on: str | None
    limit: NotRequired[float | None]
    source: NotRequired[str | None]
    unit: NotRequired[str]
    truth: NotRequired[Worst | None]
    why: NotRequired[str]


class ViolationEntry(TypedDict):
    kind: Kind
    vehicles: list[int]
    names: NotRequired[list[str]]
    start_s: float
    end_s: float
    worst: float | None
    bound: float | None
    depth: float | None
    seed: NotRequired[int]


class Closest(TypedDict, total=False):
    min_separation_m: float | None
    min_separation_vehicles: list[int] | None
    min_separation_time_s: float | None


class Move(Closest):
    label: str
    method: str
    why: str
    start_s: float
    duration_s: float
    min_downwash_separation_m: NotRequired[float]
    bend_m: NotRequired[list[float]]
    theorem1_bound_m: NotRequired[float | None]
    swell: NotRequired[float]
    tracks: NotRequired[list[str]]


class FormationEntry(TypedDict):
    name: str
    reached_s: float
    left_s: float


class TrackingFigures(TypedDict):
    max_along_track_m: float | None
    max_cross_track_m: float | None
    max_vertical_m: float | None
    rms_m: float | None
    lag_s: float | None


class Figures(Closest, total=False):
    """What is measured of the estimates, and again of the truth."""

    min_ground_separation_m: float | None
    min_ground_separation_vehicles: list[int] | None
    min_ground_separation_time_s: float | None
    max_tracking_error_m: float | None
    max_tracking_error_vehicles: list[int] | None
    max_tracking_error_time_s: float | None
    max_rotor_speed_rad_s: float | None
    max_rotor_speed_vehicles: list[int] | None
    max_rotor_speed_time_s: float | None
    checked_until_s: float
    tracking: TrackingFigures | None
    violations: list[ViolationEntry]
    vehicle_names: list[str]


class Judged(Figures):
    verdict: Verdict


class EventEntry(TypedDict):
    kind: str
    time_s: float | None
    text: str
    vehicles: list[int]
    hazard: Hazard | None


class CheckEntry(TypedDict):
    name: str
    passed: bool
    detail: str


class Clocks(TypedDict):
    starts_s: list[float] | None
    uncertainty_s: float
    spread_s: float


class Alignment(TypedDict):
    clock: str
    frame: Literal["shared", "origins"]
    starts_s: list[float]
    clock_uncertainty_s: float
    uncertainty_m: float | None
    truth_uncertainty_m: float | None


class JumpEntry(TypedDict):
    vehicle: int
    time_s: float
    distance_m: float


class DangerEntry(TypedDict):
    vehicle: int
    start_s: float
    end_s: float
    endangers: list[int]


class Dangers(TypedDict):
    times_s: list[list[float]]
    count: int
    dangers: list[DangerEntry]


class ExposureEntry(TypedDict):
    survives_a_stop: bool
    assumed: dict[str, float]
    step_s: float
    tried_vehicles: int
    fall_time_s: float
    stop: Dangers
    fall: Dangers


class Others(TypedDict):
    vehicles: int
    verdict: Verdict
    reasons: list[str]
    finished: bool


class Margins(TypedDict):
    separation_margin_m: float | None
    tracking_margin_m: float | None


class WorstFlight(Margins):
    seed: int
    verdict: Verdict
    reason: str | None
    replay: str


Counts = TypedDict("Counts", {"pass": int, "incomplete": int, "fail": int})


class Campaign(Counts):
    runs: int
    cut_short: int
    with_a_lost_vehicle: NotRequired[int]
    confidence: float
    failure_rate: float | None
    failure_rate_interval: tuple[float, float]
    separation_margin_m: dict[str, float] | None
    tracking_margin_m: dict[str, float] | None
    needed_delta_m: float | None
    needed_delta_covers: float | None
    worst: list[WorstFlight]


class Extras(TypedDict, total=False):
    """What only some commands know."""

    bounds: list[BoundEntry]
    notes: list[str]
    backend: Backend
    parts: dict[str, str]
    exposure: ExposureEntry
    formations: list[FormationEntry]
    # Of a flight
    truth: Judged
    supported_delta_m: float | None
    lost_vehicles: list[int]
    others: Others
    reference_model: dict[str, float | None]
    events: list[EventEntry]
    preflight: list[CheckEntry]
    clocks: Clocks
    pacing: dict[str, dict[str, float] | None]
    origin: dict[str, float] | None
    system_ids: list[int] | None
    faults: dict[str, Any] | None
    # From ULogs
    max_estimate_error_m: float | None
    max_estimate_error_vehicles: list[int] | None
    max_estimate_error_time_s: float | None
    max_motor_output: float | None
    max_motor_output_vehicles: list[int] | None
    max_motor_output_time_s: float | None
    max_saturated_s: float | None
    firmware: str | None
    logs: list[str | None]
    alignment: Alignment | None
    # Of a trajectory file
    required_separation_m: float
    max_altitude_m: float
    max_speed_m_s: float
    max_climb_m_s: float
    max_descent_m_s: float
    stated_limits: dict[str, float]
    jumps: list[JumpEntry]
    tracks: list[str]
    # Of an export
    format: Format
    max_deviation_m: float
    written: str | None
    flyable: bool
    # Of a campaign
    campaign: Campaign
    min_separation_seed: int
    max_tracking_error_seed: int
    max_rotor_speed_seed: int


class Summary(Judged, Extras):
    """The result of a swarm-rtd command. docs/run-folder.md describes every key."""

    version: int
    reasons: list[str]
    name: str
    vehicles: int
    duration_s: float | None
    delta_m: float | None
    epsilon_m: float
    rotor_speed_limit_rad_s: float | None
    transitions: list[Move]
    take_off: list[Move]
    landing: list[Move]
    comparison: NotRequired["Summary"]


def summary_schema() -> dict[str, Any]:
    """It allows further keys, since a later release may add some."""
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "swarm-rtd summary"}
    return heading | TypeAdapter(Summary).json_schema()
