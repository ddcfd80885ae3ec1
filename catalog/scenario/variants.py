"""Makes a variant into a scenario of its own, which holds nothing of the other variants.

Whole keys are replaced here. What needs the features is left in `applied_variant`, for the reader of the sources.
"""

from collections.abc import Callable, Collection
from copy import deepcopy
from typing import Any

from ..formats.keys import undotted
from ..formats.tables.cells import plain_name
from ..problems import InputError, nearest
from .keys import Scenario, Source
from .values import given_keys
from .variant_keys import Change, Variant, shown

Keys = dict[str, Any]
Parse = Callable[[Keys, str], Scenario]
Relocation = Callable[[str, str], str]

ORIGINAL = "base/"  # before the role of an original's file
# Keys that say one thing in two ways, so that a new value of one takes the other away.
_ALTERNATIVES = {"heavy_flow": "heavy_fraction", "velocity": "volume_flow"}
_ALTERNATIVES |= {second: first for first, second in _ALTERNATIVES.items()}

# A variant shares these with its base, so that their results can be compared.
_SHARED = ("name", "crs", "timezone", "catalog", "receptors", "grid_source", "refresh", "variants", "applied_variant")
_IDENTITY = ("name", "kind", "in_inventory", "includes_explicit")
_SCALABLE = ("flow", "flows", "heavy_flow", "heavy_fraction", "speed", "emissions")


def with_variant(keys: Keys, name: str | None, label: str, parse: Parse) -> Scenario:
    """The base, or its variant of that name. The keys of every variant are checked."""
    scenario = parse(keys, label)
    variants = {variant.name: variant for variant in scenario.variants}
    names = [variant.name.casefold() for variant in scenario.variants]
    if twice := [each for each in names if names.count(each) > 1]:
        raise InputError(f"{label}: two [[variants]] are named {twice[0]!r}.")
    if variants and scenario.applied_variant:
        raise InputError(f"{label}: is itself a variant, as a store recorded it. Add [[variants]] to its base.")
    base = given_keys(scenario)
    base.pop("variants", None)
    made = {}
    for variant in variants.values():
        edition = _Edition(base, parse)
        for step in _lineage(variant, variants, label):
            edition.apply(step, f"{label}: variants[{step.name!r}]")
        made[variant.name] = edition.scenario(variant.name)
    return parse(base, label) if name is None else made[_known(name, variants, label, "variant")]


def original_scenario(scenario: Scenario) -> Scenario:
    """With only the sources that its variant changes or removes, as they were. There may be none."""
    originals = scenario.applied_variant.originals if scenario.applied_variant else []
    return scenario.model_copy(update={"sources": originals, "applied_variant": None})


def relocate_variant(keys: Keys, change: Relocation, relocate: Callable[[Keys, Relocation], None]) -> None:
    """Change the locations in `applied_variant`. `relocate` does that for a scenario's own keys."""
    variant = keys.get("applied_variant", {})
    for number, each in enumerate(variant.get("changes", []), 1):
        if "within" in each:
            each["within"]["path"] = change(f"within/{number}", each["within"]["path"])
    originals = {"sources": variant.get("originals", []), "receptors": []}
    relocate(originals, lambda role, location: change(ORIGINAL + role, location))


def describe_variant(scenario: Scenario, selected: list[str]) -> Keys | None:
    variant = scenario.applied_variant
    return variant and {"name": variant.name, "changes": variant.summary, "selected": selected}


def _known(name: str, known: Collection[str], label: str, what: str) -> str:
    """The name as the scenario spells it."""
    for each in known:
        if each.casefold() == str(name).casefold():
            return each
    choices = f"The {what}s are {', '.join(map(repr, known)):.400}." if known else f"It has no [[{what}s]]."
    raise InputError(f"{label}: there is no {what} {name!r:.60}. {choices}")


def _lineage(variant: Variant, variants: dict[str, Variant], label: str) -> list[Variant]:
    """The variants that it builds on, and then itself."""
    line = [variant]
    while (parent := line[0].based_on) is not None:
        where = f"{label}: variants[{line[0].name!r}].based_on"
        line.insert(0, variants[_known(parent, variants, where, "variant")])
        if any(each is line[0] for each in line[1:]):
            raise InputError(f"{where}: goes round in a circle: {', '.join(repr(each.name) for each in line)}.")
    return line


def _merged(old: Any, new: Any) -> Any:
    """A table keeps the entries that are not given anew, however those are spelt."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return deepcopy(new)
    merged, spelling = dict(old), {plain_name(key): key for key in old}
    for key, value in undotted(new).items():
        key = key if key in old else spelling.get(plain_name(key), key)
        merged[key] = _merged(old.get(key), value)
    return merged


def _unset(table: Keys, dotted: str, label: str) -> None:
    """Take away a key, or with `table.key` an entry of one."""
    first, _, entry = dotted.partition(".")
    owner, key = (table.get(first), entry) if entry else (table, first)
    found = [each for each in owner if plain_name(each) == plain_name(key)] if isinstance(owner, dict) else []
    if owner is None or not found:
        raise InputError(f"{label}: `unset` names {dotted!r:.60}, which is not set.")
    del owner[found[0]]


def _refuse_keys(given: Collection[str], known: Collection[str], fixed: Collection[str], label: str) -> None:
    for key in given:
        if key in fixed:
            raise InputError(f"{label}: a variant cannot change `{key}`.")
        if key not in known:
            raise InputError(f"{label}: unknown key `{key}`. The nearest known one is `{nearest(key, known)}`.")


def _holds_others(source: Keys) -> bool:
    return source.get("kind") == "grid" and source.get("includes_explicit", source.get("in_inventory", True))


def _in_words(change: Change) -> str:
    what = [f"{key} is unset" for key in change.unset]
    what += [f"{key} = {shown(value)}" for key, value in (change.values | change.factors).items()]
    return f"{change.subject}: {', '.join(what) or 'removed'}"


class _Edition:
    """A scenario's keys, while variants are applied to them."""

    def __init__(self, base: Keys, parse: Parse) -> None:
        self._base, self._keys, self._parse = base, deepcopy(base), parse
        self._sources: dict[str, Keys] = {source["name"]: source for source in self._keys.pop("sources")}
        self._changes: list[Keys] = []
        self._summary: list[str] = []
        self._year: int | None = None
        self._label = ""

    def apply(self, variant: Variant, label: str) -> None:
        self._label, tables = label, variant.model_extra or {}
        known = {*Variant.model_fields, *Scenario.model_fields} - {*_SHARED}
        _refuse_keys(tables, known, _SHARED, label)
        _refuse_keys([key.partition(".")[0] for key in variant.unset], known, (*_SHARED, "profiles"), label)
        for key in variant.unset:
            _unset(self._keys, key, label)
            self._summary.append(f"{key} is unset")
        for name, table in tables.items():
            self._keys[name] = _merged(self._keys.get(name), table)
            self._summary.append(f"{name}: {shown(table).strip('{ }')}")
        if variant.year is not None:
            self._year = variant.year
            self._summary.append(f"year = {variant.year}")
            for source in self._with_fleets():
                source["year"] = variant.year
        for source in variant.sources:
            self._add(source)
        for number, change in enumerate(variant.changes, 1):
            self._change(change, f"{label}.changes[{number}]")
        if variant.year is not None and not self._with_fleets():
            raise InputError(f"{label}: `year` is that of the fleet, but no source has `fleet`.")
        if not self._sources:
            raise InputError(f"{label}: no source is left. Keep one, with `emission_scale = 0` if need be.")
        self._parse(self._keys | {"sources": list(self._sources.values())}, label)

    def scenario(self, name: str) -> Scenario:
        variant = {"name": name, "summary": self._summary, "changes": self._changes, "originals": self._originals()}
        own = {"name": f"{self._base['name']}: {name}" if "name" in self._base else name, "applied_variant": variant}
        return self._parse(self._keys | {"sources": list(self._sources.values())} | own, self._label)

    def _with_fleets(self) -> list[Keys]:
        return [source for source in self._sources.values() if "fleet" in source]

    def _checked(self, source: Keys, label: str) -> Keys:
        """A source's keys as the scenario spells them."""
        if "fleet" in source and self._year is not None:
            source = {"year": self._year} | source
        others = [each for name, each in self._sources.items() if name != source.get("name")]
        return given_keys(self._parse(self._keys | {"sources": [*others, source]}, label).sources[-1])

    def _add(self, given: Keys) -> None:
        source = self._checked({"in_inventory": False} | given, self._label)
        name = source["name"]
        if name in self._sources:
            raise InputError(f"{self._label}: there is already a source {name!r}. Alter it in `changes`.")
        if source["in_inventory"] or source.get("includes_explicit"):
            raise InputError(
                f"{self._label}: the source {name!r} is new, so is in no inventory and holds no other source. "
                "Leave out `in_inventory` and `includes_explicit`."
            )
        self._sources[name] = source
        self._summary.append(f"{name!r}: added")

    def _change(self, change: Change, label: str) -> None:
        known = {*Change.model_fields, *Source.model_fields}
        _refuse_keys([*change.values, *(key.partition(".")[0] for key in change.unset)], known, _IDENTITY, label)
        self._summary.append(_in_words(change))
        names = list(dict.fromkeys(_known(name, self._sources, label, "source") for name in change.source))
        left = {key: value for key, value in given_keys(change).items() if key not in (*change.values, "unset")}
        if change.is_selective:
            values = [self._for_some(name, change, label) for name in names]
            self._changes.append(left | {"source": names} | values[0])
            return
        for name in names:
            if change.remove:
                self._remove(name)
            elif (values := self._for_all(name, change, label)) or change.factors:
                self._changes.append(left | {"source": [name]} | values)

    def _remove(self, name: str) -> None:
        del self._sources[name]
        for change in self._changes:
            change["source"] = [each for each in change["source"] if each != name]
        self._changes = [change for change in self._changes if change["source"]]

    def _for_some(self, name: str, change: Change, label: str) -> Keys:
        """The new values, for the features that will be chosen."""
        values = dict(change.values)
        if "zone_standards" in values:
            self._set_standards(name, values.pop("zone_standards"), "zone_compliance" in values, label)
        others = {_ALTERNATIVES.get(key) for key in values}
        rest = {key: each for key, each in self._sources[name].items() if key not in others}
        trial = self._checked(rest | values, label)
        return {key: trial[key] for key in values}

    def _set_standards(self, name: str, standards: Any, has_compliance: bool, label: str) -> None:
        """They are the whole source's. It is the compliance that marks out a low-emission zone."""
        if not has_compliance:
            raise InputError(f"{label}: `zone_standards` needs `zone_compliance`, which says where they are met.")
        old = self._sources[name]
        new = self._sources[name] = self._checked(old | {"zone_standards": standards}, label)
        before, after = (Source.model_validate(each).model_dump()["zone_standards"] for each in (old, new))
        if before != after and ("zone_compliance" in {*old, *self._changed_keys(name)}):
            raise InputError(f"{label}: {name!r} has a zone with other `zone_standards`, and a source has one set.")

    def _changed_keys(self, name: str) -> set[str]:
        return {key for change in self._changes if name in change["source"] for key in change}

    def _for_all(self, name: str, change: Change, label: str) -> Keys:
        """Replace the source's keys. Returns those that must also overrule what earlier changes did to its features."""
        old, source = self._sources[name], deepcopy(self._sources[name])
        for key in change.unset:
            _unset(source, key, label)
        for key, value in change.values.items():
            source[key] = _merged(
                source.get(key), {"path": value} if key == "hourly" and isinstance(value, str) else value
            )
            if key in _ALTERNATIVES and _ALTERNATIVES[key] not in change.values:
                source.pop(_ALTERNATIVES[key], None)
        if "path" in change.values and "version" not in change.values:
            source.pop("version", None)
        source = self._sources[name] = self._checked(source, label)
        values = {key: source[key] for key in change.values if key in {*_SCALABLE, *self._changed_keys(name)}}
        for key in (key for key, value in values.items() if isinstance(value, dict)):
            given = {plain_name(entry) for entry in undotted(change.values[key])}
            values[key] = {entry: value for entry, value in values[key].items() if plain_name(entry) in given}
        if "fleet" in old and "speed" in values and "path" not in change.values:
            # The reader is to see both speeds, so that it can warn of a lower one.
            source["speed"] = old.get("speed")
            self._sources[name] = self._checked(source, label)
        return values

    def _originals(self) -> list[Keys]:
        """The base's sources that have changed. A grid source needs them all, and the site's position those moved."""
        sources = self._base["sources"]
        gridded = any(each["kind"] == "grid" or each.get("aggregate") for each in (*sources, *self._sources.values()))
        by_feature, originals = {name for change in self._changes for name in change["source"]}, []
        for source in sources:
            now = self._sources.get(source["name"], {})
            changed = now != source or source["name"] in by_feature
            moved = any(now.get(key) != source.get(key) for key in ("path", "layer", "version", "in_inventory"))
            if (moved or (changed and gridded)) and (source.get("in_inventory", True) or _holds_others(source)):
                # An inventory with new keys is a new inventory, and it is from that one that the rest are taken.
                originals.append(now if _holds_others(now) else source)
        return originals
