"""The keys that only stacks have, and those of the terrain."""

from typing import Annotated, Literal

from pydantic import Field

from ..formats.keys import Section, SeriesKeys
from .values import Property, path_or_table

GapRule = Literal["off", "constant", "previous"]


class Hourly(SeriesKeys):
    path: str
    gaps: GapRule | None = None  # without a rule, a gap is an error


_HOURLY = path_or_table(Hourly, 'a table, or like { path = "running.csv", gaps = "off" }')


class StackKeys(Section):
    volume_flow: Property | None = None
    outlet: str | None = None  # for all its stacks, or the name of a column
    hourly: Annotated[Hourly | None, _HOURLY] = None


STACK_KEYS = tuple(StackKeys.model_fields)


class Terrain(Section):
    path: str
    crs: str | None = None  # of the file, where it states none
    unit: Literal["m", "dm", "cm", "mm", "ft"] | None = None  # of its heights, likewise
    default_height: Annotated[float, Field(ge=-500, le=9000)] | None = None  # m above sea level, where it has none
