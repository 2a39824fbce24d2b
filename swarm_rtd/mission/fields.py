"""Building blocks of the mission schema."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from swarm_rtd.formats.limits import MAX_COORDINATE, MAX_DURATION, MAX_VEHICLES

MIN_DURATION = 0.1
_ALIKE = 0.75  # the share of their letters that two words have in common


def _sized(length: int, example: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != length:
            raise ValueError(f"expected {length} numbers, as in {example}")
        return value

    return BeforeValidator(check)


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Positive = Annotated[Number, Field(gt=0, le=MAX_COORDINATE)]
NonNegative = Annotated[Number, Field(ge=0, le=MAX_COORDINATE)]
Seconds = Annotated[Number, Field(ge=0, le=MAX_DURATION)]
Count = Annotated[int, Field(strict=True, ge=1, le=MAX_VEHICLES)]
Pole = Annotated[Number, Field(ge=-50, le=-0.1)]
Vector = Annotated[tuple[Coordinate, Coordinate, Coordinate], _sized(3, "[x, y, z]")]
Size = Annotated[tuple[Positive, Positive, Positive], _sized(3, "[x, y, z]")]
GroundPoint = Annotated[tuple[Coordinate, Coordinate], _sized(2, "[x, y]")]
TwoCounts = Annotated[tuple[Count, Count], _sized(2, "[4, 3]")]
ThreeCounts = Annotated[tuple[Count, Count, Count], _sized(3, "[5, 4, 3]")]
Inertia = Annotated[tuple[Positive, Positive, Positive], _sized(3, "[Jx, Jy, Jz]")]
TwoPoles = Annotated[tuple[Pole, Pole], _sized(2, "[-2, -2]")]
FourPoles = Annotated[tuple[Pole, Pole, Pole, Pole], _sized(4, "[-2, -2, -2, -2]")]


def about_the_vertical(rotate: object) -> object:
    """One angle stands for three."""
    return rotate if isinstance(rotate, list | tuple) else [0, 0, rotate]


def nearest_word(word: object, known: Iterable[str], *, whole: bool = False) -> str | None:
    """The known one that `word` may be a slip for, or, unless it must be `whole`, a longer or shorter form of."""
    options, typed = {option.lower(): option for option in known}, str(word).lower()
    for near in get_close_matches(typed, options):
        alike = sorted(near) == sorted(typed) or (not whole and (near in typed or typed in near))
        if alike or SequenceMatcher(None, near, typed).ratio() >= _ALIKE:
            return options[near]
    return None


def suggestion(word: object, known: Iterable[str]) -> str:
    """The nearest known word as a question, or all of them when none is near."""
    near = nearest_word(word, known := list(known))
    return f"did you mean {near!r}?" if near else f"choose from {', '.join(known)}"


def key_error(key: str, cause: str) -> PydanticCustomError:
    """An error that a whole mapping raises about one of its keys, reported on that key's line."""
    return PydanticCustomError("key", "{cause}", {"key": key, "cause": cause})


class Section(BaseModel):
    """An immutable mapping that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                context = {"key": key, "known": " ".join(cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key {key}; choose from {known}", context)
        return data
