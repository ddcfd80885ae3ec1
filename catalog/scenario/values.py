"""The kinds of value that several tables of a scenario take."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, PlainValidator

from ..formats.keys import NotNegative, TableKeys, undotted
from ..reference.pollutants import pollutant_name


def _property(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("must be a number, or the name of a column in quotes")
    return float(value)


def by_pollutant(table: dict[str, Any]) -> dict[str, Any]:
    renamed = {pollutant_name(spelling): value for spelling, value in table.items()}
    if len({name.lower() for name in renamed}) < len(table):
        raise ValueError("names one pollutant twice")
    return renamed


def given_keys(section: BaseModel) -> dict[str, Any]:
    """The keys that were given, as plain data that the section takes back."""
    return section.model_dump(mode="json", exclude_unset=True, exclude_none=True, warnings=False)


def path_or_table(keys: type, wanted: str) -> BeforeValidator:
    """For a key that takes a table of these keys, or its `path` alone."""

    def as_table(value: Any) -> Any:
        if not (value is None or isinstance(value, (str, dict, keys))):
            raise ValueError(f"must be the path of {wanted}")
        return {"path": value} if isinstance(value, str) else value

    return BeforeValidator(as_table)


class FactorFile(TableKeys):
    path: str


def _factors(value: Any) -> dict[str, float | str] | str | FactorFile:
    if isinstance(value, FactorFile) or (isinstance(value, dict) and "path" in value):
        return FactorFile.model_validate(value)
    if isinstance(value, dict):
        return by_pollutant({pollutant: _property(factor) for pollutant, factor in undotted(value).items()})
    if not isinstance(value, str):
        raise ValueError("must be like { NOx = 0.4 }, or the path of a table")
    return value


Property = Annotated[float | str, PlainValidator(_property)]  # a number, or the name of a column
PropertyByPollutant = Annotated[dict[str, Property], BeforeValidator(undotted), AfterValidator(by_pollutant)]
NumberByPollutant = Annotated[dict[str, NotNegative], BeforeValidator(undotted), AfterValidator(by_pollutant)]
EmissionFactors = Annotated[dict[str, float | str] | str | FactorFile, PlainValidator(_factors)]  # or a table
