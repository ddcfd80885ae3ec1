"""Lays out a run's store before the computation, and completes it afterwards."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from ...catalog.reference.deposition import DEPOSITS
from ...catalog.scenario.keys import BACKGROUND_GROUP
from ...catalog.scenario.values import given_keys
from ...catalog.scenario.variants import describe_variant
from ...catalog.stores.results.buildings import store_buildings
from ...catalog.stores.results.layout import (
    CONCENTRATION_UNIT,
    Variable,
    lay_out_set,
    store_grid_source,
    store_outlines,
    store_weather,
)
from ...catalog.stores.results.site import store_site
from ...catalog.stores.results.store import ResultStore
from ...catalog.version import product_version
from ...engine.constants import GRAMS_PER_SECOND_PER_TONNE_PER_YEAR
from ...engine.model.steps import ROAD_FACTORS
from ...engine.sources.aggregation import GridEmissions
from ...engine.statistics.cubes import KEPT_BITS
from ...engine.statistics.statistic import WORST_YEAR, Statistic
from ...engine.statistics.summaries import BY_GROUP, NO2_CURVE, Summariser
from .assembly import found_hourly
from .deposition import describe_deposition, store_deposition
from .judging import judge_exposure, judge_run
from .load import Inputs
from .own_background import background_variables, store_background
from .plan import Plan, Tiling
from .scene import keep_scene

_LARGE_STORE = 100e9  # bytes: more than a laptop is likely to have free
_LARGE_SHARE = 0.2  # of the store, for a key to be named as a cause


def describe_run(inputs: Inputs, grid_source: GridEmissions | None) -> dict[str, Any]:
    """The root attributes that are known before the computation."""
    time, crs = inputs.weather.observations.time, inputs.inventory.crs
    return {
        "Conventions": "CF-1.11",
        "title": inputs.scenario.name,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "cityplume_version": product_version(),
        "scenario": given_keys(inputs.scenario),
        "variant": describe_variant(inputs.scenario, inputs.inventory.selected),
        "inputs": inputs.files,
        "crs_wkt": crs.to_wkt() if crs else None,
        "timezone": inputs.scenario.timezone,
        "receptor_sets": [receptors.name for receptors in inputs.receptors],
        "pollutants": inputs.species.pollutants,
        "hours": {"first": str(time[0]), "last": str(time[-1])} | asdict(inputs.counts),
        "sources": [
            {
                "name": group.name,
                "kind": group.kind,
                "explicit": group.is_explicit,
                "features": len(group.geometry),
                "tonnes_per_year": {
                    name: float(rates.sum()) / GRAMS_PER_SECOND_PER_TONNE_PER_YEAR
                    for name, rates in (group.rates | group.undispersed).items()
                },
            }
            for group in inputs.inventory.groups
        ],
        "balance": grid_source.balance() if grid_source else None,
        "background_maps": inputs.background_record,
        "defaults": inputs.notes.defaults,
        "warnings": inputs.notes.warnings,
        "limits": [limit.to_data() for limit in inputs.limits],
    }


def _axes(inputs: Inputs) -> dict[str, Any]:
    groups = [*(group.name for group in inputs.inventory.groups), BACKGROUND_GROUP]
    return {"time": inputs.weather.observations.time, "group": groups, "road_factor": ROAD_FACTORS}


def _variables(inputs: Inputs, plan: Plan, tiling: Tiling) -> Iterator[Variable]:
    unit: dict[str, Any] = {"units": CONCENTRATION_UNIT}
    for statistic in plan.job.summariser.statistics:
        attributes = {
            "units": "1" if statistic.reduction == "over" else CONCENTRATION_UNIT,
            "long_name": statistic.description,
            "valid_values": plan.calendar.valid_values(statistic.averaging),
            "data_capture": plan.calendar.data_capture(statistic.averaging),
        }
        yield Variable(statistic.name, attributes)
        if plan.calendar.years and statistic.pollutant in found_hourly(inputs, tiling.receptors):
            worst = {"long_name": f"{statistic.description}, in the worst year", "years": plan.calendar.years}
            yield Variable(statistic.name + WORST_YEAR, attributes | worst)
    for name in inputs.species.emitted:
        yield Variable(f"{name}_mean_{BY_GROUP}", unit | {"long_name": f"period mean {name} by group"}, "group")
    yield from background_variables(inputs)
    if tiling.by_road_factor:
        title = {"long_name": "period mean NO2 with the road NOx multiplied"}
        yield Variable(NO2_CURVE, unit | title, "road_factor")
    for deposit in DEPOSITS.values() if tiling.receptors.habitat else ():
        title = {"long_name": f"dry deposition of {deposit.name} from the sources"}
        capture = {"data_capture": plan.calendar.data_capture("hourly")}
        yield Variable(deposit.variable, {"units": deposit.stored_unit} | title | capture)
    unit |= {"mantissa_bits": KEPT_BITS} if tiling.rounded else {}
    for name in inputs.species.pollutants if tiling.receptors.hourly else ():
        yield Variable(name, unit | {"long_name": f"hourly mean {name}", "cell_methods": "time: mean"}, "time")


def stored_bytes(inputs: Inputs, plan: Plan) -> int:
    """A bound on the size of the results, and of the blocks' summaries that wait to be merged."""
    waiting = _waiting_bytes(inputs, plan, plan.job.summariser.statistics)
    return waiting + sum(_result_bytes(inputs, plan, tiling) for tiling in plan.tilings)


def _waiting_bytes(inputs: Inputs, plan: Plan, statistics: Sequence[Statistic]) -> int:
    size = Summariser(statistics, plan.calendar).bytes_per_receptor(plan.blocks[0].stop)
    return size * sum(each.count for each in inputs.receptors) * len(plan.blocks) * (len(plan.blocks) > 1)


def _result_bytes(inputs: Inputs, plan: Plan, tiling: Tiling) -> int:
    axes = _axes(inputs)
    return tiling.receptors.count * sum(
        (2 if "mantissa_bits" in variable.attributes else 4) * (len(axes[variable.leading]) if variable.leading else 1)
        for variable in _variables(inputs, plan, tiling)
    )


def ways_to_store_less(inputs: Inputs, plan: Plan) -> str:
    """The keys that take much of the disk, with the largest first."""
    keys, computed = inputs.scenario.statistics, plan.job.summariser.statistics
    asked = {
        "leave out or raise `statistics.percentiles`, for which every hour above the percentile is kept": [
            each for each in computed if each.reduction == "percentile" and each.parameter in keys.percentiles
        ],
        "ask for less in `statistics.extra`": list(filter(None, map(Statistic.parse, keys.extra))),
        "name fewer `statistics.standards`": [each for limit in inputs.limits for each in limit.statistics],
        "leave out `model.block_hours`": computed if inputs.scenario.model.block_hours else [],
    }
    sizes = {way: _waiting_bytes(inputs, plan, statistics) for way, statistics in asked.items()}
    for tiling in (tiling for tiling in plan.tilings if tiling.receptors.hourly):
        sizes[f"set `hourly = false` in the receptors {tiling.receptors.name!r}"] = _result_bytes(inputs, plan, tiling)
    least = _LARGE_SHARE * stored_bytes(inputs, plan)
    ways = [way for way in sorted(sizes, key=sizes.__getitem__, reverse=True) if sizes[way] >= least]
    return f"To need less, {'; or '.join([*ways, 'use fewer receptors'])}."


def warn_of_size(inputs: Inputs, plan: Plan) -> None:
    if (size := stored_bytes(inputs, plan)) > _LARGE_STORE:
        inputs.notes.warn(f"The run needs up to {size / 1e9:,.0f} GB of storage. {ways_to_store_less(inputs, plan)}")


def lay_out(inputs: Inputs, grid_source: GridEmissions | None, plan: Plan, store: ResultStore) -> None:
    """Make the empty store, unless an earlier try at this run has."""
    if store.is_laid_out():
        return
    with store.laying_out(describe_run(inputs, grid_source)) as root:
        for tiling in plan.tilings:
            chunks = (tiling.shape, (plan.blocks[0].stop, *tiling.patch))
            lay_out_set(
                root,
                tiling.receptors,
                list(_variables(inputs, plan, tiling)),
                _axes(inputs),
                chunks,
                inputs.inventory.crs,
            )
        store_weather(root, inputs.weather.observations, inputs.hours)
        store_outlines(root, inputs.inventory.groups)
        store_buildings(root, inputs.built.buildings, inputs.built.barriers)
        store_site(root, inputs.built, inputs.boundary)
        keep_scene(root, inputs, plan.job)
        if grid_source:
            store_grid_source(root, grid_source, inputs.inventory.crs)


def complete(inputs: Inputs, plan: Plan, store: ResultStore) -> None:
    """The last stage: adds the deposition, holds the statistics against the limits, and marks the store complete."""
    deposition = describe_deposition(inputs)
    for tiling in plan.tilings:
        store_background(inputs, tiling, store)
        if deposition and tiling.receptors.habitat:
            store_deposition(deposition, tiling, store)
    rows = judge_run(inputs, plan.calendar, store)
    year = {"whole_year": not plan.calendar.cover(plan.calendar.usable, False).gap}
    people = {"exposure": list(judge_exposure(inputs, rows, store)), "districts": inputs.districts}
    store.finish(
        {"compliance": rows}
        | (people if inputs.scenario.residents else {})
        | ({"deposition": deposition | year} if deposition else {})
    )
