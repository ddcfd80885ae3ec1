"""Reads a scenario from TOML or from a program's keys, and finds the files that it names."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ..formats.toml_file import MOST_NESTING, read_toml
from ..problems import InputError, nearest
from ..storage.locations import absolute, join, parent, redacted
from .keys import Scenario
from .values import given_keys
from .variants import relocate_variant, with_variant

_TABLES_WITH_A_PATH = ("met", "background", "buildings", "streets", "barriers", "terrain", "residents", "districts")


def read_scenario(location: str | os.PathLike[str], variant: str | None = None) -> Scenario:
    """The scenario at a path or URL, or one of its variants, with every location in it made absolute."""
    location = os.fspath(location)
    keys, label = read_toml(location), redacted(location)
    return _placed({"name": Path(label).stem} | keys, parent(absolute(location)), label, variant)


def scenario_from(keys: Mapping[str, Any], variant: str | None = None) -> Scenario:
    """The scenario with these keys, whose paths start at the working folder."""
    return _placed(_as_toml(keys), os.getcwd(), "scenario", variant)


def _as_toml(value: Any, depth: int = 0) -> Any:
    """What a program may hold in place of TOML's own types, as those. A key that is None is left out."""
    if depth > MOST_NESTING:
        raise InputError(f"scenario: its tables are nested more than {MOST_NESTING} deep.")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): _as_toml(each, depth + 1) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_as_toml(each, depth + 1) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value  # NumPy's numbers and arrays


def _placed(keys: dict[str, Any], folder: str, label: str, variant: str | None) -> Scenario:
    scenario = with_locations(with_variant(keys, variant, label, parse_scenario), lambda _, path: join(folder, path))
    return scenario.model_copy(update={"catalog": join(folder, scenario.catalog)} if scenario.catalog else {})


def parse_scenario(keys: dict[str, Any], label: str = "scenario") -> Scenario:
    """Validate a scenario's keys. The InputError lists every problem."""
    try:
        return Scenario.model_validate(keys)
    except ValidationError as error:
        raise InputError(*(f"{label}: {_describe(problem, keys)}" for problem in error.errors())) from None


def with_locations(scenario: Scenario, change: Callable[[str, str], str]) -> Scenario:
    """The scenario with `change(role, location)` in place of each input file's location."""
    keys = given_keys(scenario)
    _relocate(keys, change)
    relocate_variant(keys, change, _relocate)
    return parse_scenario(keys)


def _relocate(keys: dict[str, Any], change: Callable[[str, str], str]) -> None:
    tables = [(name, keys.get(name, {})) for name in _TABLES_WITH_A_PATH]
    tables += [(f"{kind}/{entry['name']}", entry) for kind in ("sources", "receptors") for entry in keys[kind]]
    tables += [(f"hourly/{entry['name']}", entry.get("hourly", {})) for entry in keys["sources"]]
    tables += [(f"fleet/{entry['name']}", entry.get("fleet", {})) for entry in keys["sources"]]
    factors = ((f"emission_factors/{entry['name']}", entry.get("emission_factors")) for entry in keys["sources"])
    tables += [(role, table) for role, table in factors if isinstance(table, dict)]
    tables += [(f"profiles/{name}", entry) for name, entry in keys.get("profiles", {}).items()]
    for kind in ("maps", "sites"):
        tables += [
            (f"background/{kind}/{n}", each) for n, each in enumerate(keys.get("background", {}).get(kind, ()), 1)
        ]
    tables += [(f"zones/{entry['name']}", entry) for entry in keys.get("model", {}).get("zones", [])]
    tables += [("boundary", keys.get("site", {}).get("boundary", {}))]
    for role, table in tables:
        if "path" in table:
            table["path"] = change(role, table["path"])
        if role.startswith("sources/") and isinstance(table.get("emission_factors"), str):
            table["emission_factors"] = change(f"emission_factors/{table['name']}", table["emission_factors"])
    standards = keys.get("statistics", {}).get("standards", [])
    for index, standard in enumerate(standards):
        if standard.lower().endswith(".toml"):
            standards[index] = change(f"standards/{index + 1}", standard)


def _describe(problem: Any, keys: dict[str, Any]) -> str:
    """One of pydantic's findings in a user's words, with list entries called by their names."""
    words: list[str] = []
    value: Any = keys
    for step in problem["loc"]:
        value = value[step] if isinstance(value, list) else value.get(step) if isinstance(value, dict) else None
        if isinstance(step, int):
            words[-1] += f"[{value.get('name', step + 1) if isinstance(value, dict) else step + 1!r}]"
        else:
            words.append(step)
    where = ".".join(words)
    if problem["type"] == "extra_forbidden":
        return f"unknown key `{where}`. The nearest known one is `{nearest(words[-1], _known(problem['loc']))}`."
    if problem["type"] == "missing":
        return f"the key `{where}` is missing."
    if problem["type"] == "value_error":
        return f"{where}{': ' if where else ''}{problem['ctx']['error']}."
    if problem["type"] == "model_type":
        return f"`{where}` must be a table of keys."
    if problem["type"] == "list_type" and isinstance(value, dict):
        return f"write [[{where}]] with double brackets."
    return f"`{where}` is {value!r:.60}, but {problem['msg'].replace('Input', 'it', 1).lower()}."


def _known(steps: tuple[Any, ...]) -> list[str]:
    """The keys of the table in which an unknown key stands."""
    section: type[BaseModel] = Scenario
    for step in steps[:-1]:
        if step in section.model_fields:
            annotation: Any = section.model_fields[step].annotation
            kinds = (annotation, *get_args(annotation))
            section = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel))
    return list(section.model_fields)
