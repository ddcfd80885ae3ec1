"""The keys of a variant and of its changes. docs/variants.md describes them."""

import json
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter, model_validator

from ..formats.keys import LayerKeys, Section, Where, undotted
from ..storage.locations import redacted
from .values import Property, by_pollutant, path_or_table

Factors = dict[str, float | str] | float | str
_PROPERTY = TypeAdapter(Property)
_LONGEST_SHOWN = 200  # characters of a value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _factors(given: Any) -> Factors:
    if isinstance(given, dict) and given:
        return {name: _PROPERTY.validate_python(factor) for name, factor in given.items()}
    return _PROPERTY.validate_python(given)


def _factors_by_pollutant(given: Any) -> Factors:
    return _factors(by_pollutant(undotted(given)) if isinstance(given, dict) else given)


OneOrMore = Annotated[list[str], BeforeValidator(_listed)]


class Outline(LayerKeys):
    path: str


_OUTLINE = path_or_table(Outline, 'a polygon layer, or like { path = "zones.gpkg", layer = "centre" }')


class Change(Section):
    """Every key that is not named here is one of the source's own, and gives its new value."""

    model_config = ConfigDict(extra="allow")

    source: Annotated[OneOrMore, Field(min_length=1)]
    within: Annotated[Outline | None, _OUTLINE] = None
    where: Where = Field(default={})
    flow_factor: Annotated[Factors, PlainValidator(_factors)] | None = None  # for all vehicles, or by class
    speed_factor: Property | None = None
    emission_scale: Annotated[Factors, PlainValidator(_factors_by_pollutant)] | None = None
    remove: bool = False
    unset: OneOrMore = Field(default=[])

    @property
    def values(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def factors(self) -> dict[str, Factors]:
        given = {key: getattr(self, key) for key in ("flow_factor", "speed_factor", "emission_scale")}
        return {key: factor for key, factor in given.items() if factor is not None}

    @property
    def is_selective(self) -> bool:
        return bool(self.within or self.where)

    @property
    def subject(self) -> str:
        """The features that it is about, in words."""
        words = ", ".join(map(repr, dict.fromkeys(self.source)))
        if self.within:
            words += f" within {file_name(self.within.path)}"
            words += f" ({_conditions(self.within.where)})" * bool(self.within.where)
        return words + f" where {_conditions(self.where)}" * bool(self.where)

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        alters = bool(self.values or self.factors or self.unset)
        if self.remove and alters:
            raise ValueError("`remove` goes only with `source`, `within` and `where`")
        if not self.remove and not alters:
            raise ValueError("changes nothing. Give a factor, a new value for one of the source's keys, or `remove`")
        if self.unset and self.is_selective:
            raise ValueError("`unset` is for the whole source, so cannot go with `within` or `where`")
        return self


class Variant(Section):
    """Every key that is not named here is one of the scenario's tables, and gives new values for its keys."""

    model_config = ConfigDict(extra="allow")

    name: Annotated[str, Field(min_length=1, max_length=200)]
    based_on: str | None = None
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None  # of the fleet
    sources: list[dict[str, Any]] = Field(default=[])  # checked when they have joined the scenario's
    changes: list[Change] = Field(default=[])
    unset: OneOrMore = Field(default=[])


def file_name(location: str) -> str:
    return redacted(location).replace("\\", "/").rstrip("/").rpartition("/")[2]


def shown(value: Any) -> str:
    """A value much as TOML writes it, with no credential."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {shown(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        text = ", ".join(map(shown, value))
        return f"[{text[:_LONGEST_SHOWN]}{'...' * (len(text) > _LONGEST_SHOWN)}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(redacted(value) if isinstance(value, str) else value, ensure_ascii=False, default=str)


def _conditions(where: Where) -> str:
    lone = {column: each[0] for column, each in where.items() if isinstance(each, list) and len(each) == 1}
    return " and ".join(f"{column} = {shown(each)}" for column, each in (where | lone).items())
