"""The keys under [search]. Each of the orbit's is one value, which pins it, or [least, greatest]."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationError, field_validator, model_validator

from satdwell.inputs.orbits import Walker
from satdwell.inputs.orbits.walker import Repeat
from satdwell.inputs.sections.schema import Number, Section, Whole
from satdwell.inputs.sections.settings import describe
from satdwell.model.study import MERITS

Range = tuple[float, float]
MOST_HOURS = 20 * 366 * 24
NODE_KEYS = ("raan_deg", "ltan", "ltdn")
_SIMPLEST = {"satellites": 1, "planes": 1, "altitude_km": 500, "inclination_deg": 0}


def _range_of(key: str) -> Callable[[Any], object]:
    """Each end must be what the same key of a `walker` may be."""

    def end(value: object) -> Any:
        try:
            return getattr(Walker.model_validate(_SIMPLEST | {key: value}), key)
        except ValidationError as error:
            raise ValueError(describe(error.errors()[0], Walker)) from None

    def checked(value: Any) -> object:
        if not isinstance(value, list | tuple):
            pinned = end(value)
            return (pinned or "even") if isinstance(pinned, str | None) else (pinned, pinned)
        ends = [end(each) for each in value]
        if len(ends) != 2 or any(isinstance(each, str | None) for each in ends):
            raise ValueError("must be one value, or a range of two numbers: [least, greatest]")
        if ends[0] > ends[1] and key not in NODE_KEYS:  # which may run through 0, or midnight
            raise ValueError(f"the least comes first. Write [{ends[1]:g}, {ends[0]:g}]")
        return tuple(ends)

    return checked


Counts = Annotated[tuple[int, int] | None, PlainValidator(_range_of("satellites"))]
Hours = Annotated[Number, Field(gt=0, le=MOST_HOURS)]


class SearchKeys(Section):
    fleet: Annotated[Whole, Field(ge=0)] | None = None
    satellites: Counts = None
    planes: Counts = None
    satellites_per_plane: Counts = None
    phasing: Annotated[tuple[int, int] | None, PlainValidator(_range_of("phasing"))] = None
    altitude_km: Annotated[Range | None, PlainValidator(_range_of("altitude_km"))] = None
    inclination_deg: Annotated[
        Range | Literal["sso"] | None, PlainValidator(_range_of("inclination_deg"))
    ] = None
    spacing_deg: Annotated[Range | Literal["even"] | None, PlainValidator(_range_of("spacing_deg"))] = None
    raan_spread_deg: Annotated[Range | None, PlainValidator(_range_of("raan_spread_deg"))] = None
    raan_deg: Annotated[Range | None, PlainValidator(_range_of("raan_deg"))] = None
    ltan: Annotated[Range | None, PlainValidator(_range_of("ltan"))] = None
    ltdn: Annotated[Range | None, PlainValidator(_range_of("ltdn"))] = None
    goal_hours: Hours | None = None
    recheck_hours: Hours | None = None
    patience: Annotated[Whole, Field(ge=1, le=10**6)] = 48
    repeat: Repeat | None = None
    plane_cost: Annotated[Number, Field(ge=0, le=10**6)] | None = None  # in satellites
    lost: Annotated[Whole, Field(ge=0, le=1)] = 0
    best_by: str | None = None

    @field_validator("best_by")
    @classmethod
    def _a_merit(cls, name: str) -> str:
        if name not in MERITS:
            raise ValueError(f"must be a figure that a better fleet improves: {', '.join(MERITS)}")
        return name

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if sum(getattr(self, key) is not None for key in NODE_KEYS) > 1:
            raise ValueError("raan_deg, ltan and ltdn each place the first plane. Give only one")
        if self.repeat and self.altitude_km:
            raise ValueError(
                "altitude_km and repeat each set the height. Give only one; a range of altitudes includes "
                "its repeating tracks"
            )
        return self
