"""The mission's `faults` section: what is to go wrong, in simulation. A range is drawn from with the seed."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from swarm_rtd.mission.fields import MAX_DURATION, Count, Positive, Section

MAX_SEED = 2**63 - 1
IncidentKind = Literal[
    "cut_link",
    "weak_rotor",
    "push",
    "leave_offboard",
    "disarm",
    "reboot",
    "power_loss",
    "estimator_reset",
    "low_battery",
]
Range = tuple[float, float]
_NUMBER = {"type": "number"}
_SCHEMA = WithJsonSchema(
    {"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}]}
)


def _within(least: float, most: float) -> BeforeValidator:
    def check(value: Any) -> Range:
        ends = list(value) if isinstance(value, list | tuple) else [value, value]
        numbers = len(ends) == 2 and all(type(end) in (int, float) for end in ends)
        if not (numbers and least <= ends[0] <= ends[1] <= most):
            raise ValueError(
                f"expected a number from {least:g} to {most:g}, or a range of them as [low, high]"
            )
        return ends[0], ends[1]

    return BeforeValidator(check)


Size = Annotated[Range, _within(0, 50), _SCHEMA]
Share = Annotated[Range, _within(0, 1), _SCHEMA]
Time = Annotated[Range, _within(0, MAX_DURATION), _SCHEMA]
_NONE = (0.0, 0.0)


class Wind(Section):
    speed: Size = Field(default=_NONE, description="m/s")
    towards: Annotated[Range, _within(-360, 360), _SCHEMA] = Field(
        default=(0.0, 360.0), description="degrees from east towards north"
    )
    gusts: Size = Field(default=_NONE, description="m/s; the standard deviation on each level axis")
    gust_time: Positive = Field(default=2.0, description="s for which a gust lasts")
    drag: Positive | None = Field(
        default=None, description="1/s; acceleration over wind. Default: the vehicle's, or 0.12"
    )


class Incident(Section):
    """Something that happens to one vehicle."""

    kind: IncidentKind
    vehicle: Count | None = Field(default=None, description="its number. Default: drawn")
    at: Time | None = Field(default=None, description="s into the flight. Default: drawn from the whole plan")
    duration: Time | None = Field(default=None, description="s, for cut_link. Default: for good")
    size: Size | None = Field(
        default=None, description="weak_rotor: the share lost; push: m/s; estimator_reset: m"
    )
    chance: Share = Field(default=(1.0, 1.0), description="that it happens in a flight")


class Faults(Section):
    """What goes wrong in a simulated flight."""

    seed: Annotated[int, Field(strict=True, ge=0, le=MAX_SEED)] = 0
    wind: Wind | None = None
    mass_error: Annotated[Range, _within(0, 0.5), _SCHEMA] = Field(
        default=_NONE, description="the share by which each vehicle may be heavier or lighter"
    )
    sensor_noise: Size = Field(
        default=_NONE, description="m; the standard deviation of position on each axis"
    )
    sensor_bias: Size = Field(
        default=_NONE, description="m; the same on each level axis, for an error that stays"
    )
    delay: Annotated[Range, _within(0, 5), _SCHEMA] = Field(default=_NONE, description="s, in each direction")
    packet_loss: Share = Field(default=_NONE, description="the share lost, in each direction")
    incidents: Annotated[list[Incident], Field(max_length=1000)] = Field(default_factory=list)

    @property
    def named(self) -> list[str]:
        """The kinds of fault that can occur."""
        keys = [key for key in type(self).model_fields if key not in ("seed", "incidents")]
        given = [key for key in keys if getattr(self, key) not in (None, _NONE)]
        return [*given, *dict.fromkeys(incident.kind for incident in self.incidents)]
