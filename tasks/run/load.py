"""The first stage: reads every input of a scenario."""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...catalog.inputs.boundary import read_boundary
from ...catalog.inputs.built import Built, read_built
from ...catalog.inputs.measurements.background import Place
from ...catalog.inputs.receptors import ReceptorSet, read_receptors
from ...catalog.inputs.residents import with_residents
from ...catalog.inputs.sources.groups import Inventory, read_sources
from ...catalog.inputs.sources.profiles import read_profiles
from ...catalog.inputs.sources.running import with_running
from ...catalog.inputs.sources.undispersed import warn_of_undispersed
from ...catalog.inputs.terrain import read_terrain
from ...catalog.inputs.weather.reader import Weather, read_weather
from ...catalog.inputs.zones import with_zones
from ...catalog.problems import InputError, Notes, Problems, nearest
from ...catalog.reference.pollutants import known_pollutant
from ...catalog.reference.standards import Limit, read_limits
from ...catalog.scenario.background_keys import Background
from ...catalog.scenario.file import with_locations
from ...catalog.scenario.keys import Scenario
from ...catalog.scenario.keys import Site as SiteKeys
from ...catalog.scenario.values import given_keys
from ...catalog.scenario.variants import ORIGINAL, original_scenario
from ...catalog.storage.companions import deciding_hash, hashes
from ...catalog.storage.downloads import fetch
from ...catalog.storage.locations import redacted
from ...catalog.stores.versions.inventories import check_unaltered, pinned_versions, with_versions
from ...catalog.version import product_version
from ...engine.arrays import Floats
from ...engine.geometry.terrain import Terrain
from ...engine.model.background import with_relaxation_rates
from ...engine.model.background_map import BackgroundMap
from ...engine.species import No2Scheme, Species
from ...engine.statistics.statistic import Statistic
from ...engine.weather.boundary_layer import Hours, is_usable
from ...engine.weather.preprocessor import HourCounts, Site, needs_position, preprocess
from .background import GivenBackground, note_no_background, read_given, settle_background
from .deposition_checks import settle_deposition
from .surroundings import warn_of_stacks_aloft, with_carriageways, with_left_out, with_surroundings


@dataclass(frozen=True)
class Inputs:
    scenario: Scenario  # without credentials
    files: list[dict[str, str]]  # role, location and sha256 of each
    fingerprint: str
    notes: Notes
    inventory: Inventory
    built: Built
    receptors: list[ReceptorSet]
    weather: Weather
    hours: Hours
    counts: HourCounts
    profiles: dict[str, Floats]
    background: dict[str, Floats]  # with a map, that of a typical place
    species: Species
    limits: list[Limit]
    depletion: dict[str, float]  # m/s, of each gas that the plumes lose on their way
    terrain: Terrain | None
    districts: list[str]  # by the label `district`, from 1
    background_map: BackgroundMap | None = None
    background_record: dict[str, Any] | None = None  # what the maps hold, and what was removed
    boundary: Any = None  # of the site


def load_inputs(scenario: Scenario) -> Inputs:
    """Read and check everything. The InputError lists all the problems that can be found."""
    pins = pinned_versions(scenario)
    scenario = with_versions(scenario, {name: pin.record.version for name, pin in pins.items()})
    problems, files, keys = Problems(), {}, scenario.refresh
    pins = {f"sources/{name}": pin for name, pin in pins.items()}
    pins |= {f"{ORIGINAL}sources/{name}": pin for name, pin in pinned_versions(original_scenario(scenario)).items()}
    fetched = cache(fetch)  # a variant's source and its original are often one file
    with tempfile.TemporaryDirectory(prefix="cityplume-") as scratch:

        def bring(role: str, location: str) -> str:
            pin = pins.get(role)
            location = pin.location if pin else location
            path = redacted(location)
            with problems.collecting():
                path = fetched(location, Path(scratch), keys.timeout, keys.retries).path
                files[role] = {"role": role, "location": redacted(location)} | hashes(path)
                if pin:
                    check_unaltered(pin, files[role]["sha256"])
            return path

        local = with_locations(scenario, bring)
        problems.raise_any()
        public = with_locations(scenario, lambda _, location: redacted(location))
        if scenario.catalog:
            public = public.model_copy(update={"catalog": redacted(scenario.catalog)})
        return _read(local, public, files)


def _read(scenario: Scenario, public: Scenario, files: dict[str, dict[str, str]]) -> Inputs:
    problems, notes = Problems(), Notes()
    site = scenario.site or SiteKeys()
    inventory = built = weather = terrain = boundary = None
    receptors, districts, profiles, given, limits = [], [], {}, GivenBackground(), []
    with problems.collecting():
        inventory = read_sources(scenario, notes)
        built = read_built(scenario, inventory, notes)
        boundary = site.boundary and read_boundary(site.boundary, inventory, notes)
        receptors = [
            with_surroundings(each, built, notes) for each in read_receptors(scenario, inventory, built, notes)
        ]
        receptors = [with_carriageways(each, inventory, built, notes) for each in receptors]
        terrain = read_terrain(scenario, inventory, receptors, notes)
        receptors = with_zones(receptors, scenario, inventory, notes)
        receptors, districts = with_residents(receptors, scenario, inventory.crs, notes)
        receptors = [with_left_out(*each) for each in zip(receptors, scenario.receptors, strict=True)]
    with problems.collecting():
        located = inventory or site
        weather = read_weather(
            scenario.met,
            notes,
            timezone=scenario.timezone,
            latitude=located.latitude,
            longitude=located.longitude,
            site_roughness=site.roughness,
        )
    if weather:
        with problems.collecting():
            profiles = read_profiles(scenario, weather.observations.time, notes)
        with problems.collecting():
            observed = weather.observations
            no_wind = np.isnan(observed.wind_speed) & np.isnan(observed.friction_velocity)
            inventory = inventory and with_running(inventory, scenario, observed.time, notes, no_wind)
    emitted = tuple(dict.fromkeys(name for group in inventory.groups for name in group.rates)) if inventory else ()
    if weather:
        wanted = [*emitted, *["NO2", "O3"] * ("NOx" in emitted and scenario.chemistry.scheme == "reactions")]
        longitude = inventory.longitude if inventory else None
        place = Place(scenario.timezone, weather.longitude if longitude is None else longitude)
        with problems.collecting():
            given = read_given(scenario.background, wanted, weather.observations, inventory, receptors, place, notes)
    species = Species(emitted, _no2_scheme(scenario, emitted, given.pollutants, notes), scenario.chemistry.store_ozone)
    with problems.collecting():
        limits = read_limits(scenario.statistics.standards, species.pollutants, scenario.statistics.means_only)
    if not problems.found:
        _check_pollutants(scenario, species, problems, notes)
    problems.raise_any()
    assert inventory is not None and built is not None and weather is not None
    warn_of_undispersed(inventory.groups, notes)
    depletion = settle_deposition(scenario, inventory.groups, receptors, species, notes)

    hours, counts = _boundary_layers(scenario, inventory, weather, species, notes)
    if site.population is None and scenario.model.scheme != "layer":
        warn_of_stacks_aloft(inventory, hours, notes)
    background, mapped = settle_background(given, scenario.background, inventory.groups, is_usable(hours), notes)
    if species.reacting:
        hours = with_relaxation_rates(hours, background)
    for name in (name for name in emitted if name not in background):
        note_no_background(name, given, scenario.background, notes)
    if "timezone" not in scenario.model_fields_set:
        notes.default("timezone = UTC, for time profiles and daily statistics")
    notes.warn_of_idle_keys()
    fingerprint = _fingerprint(scenario, files)
    return Inputs(
        public, list(files.values()), fingerprint, notes, inventory, built, receptors, weather, hours, counts,
        profiles, background, species, limits, depletion, terrain, districts,
        background_map=mapped, background_record=given.maps.record if given.maps else None, boundary=boundary,
    )  # fmt: skip


def _no2_scheme(scenario: Scenario, emitted: tuple[str, ...], background: set[str], notes: Notes) -> No2Scheme:
    if "NOx" not in emitted:
        return "none"
    if scenario.chemistry.scheme == "reactions" and not {"NO2", "O3"} <= background:
        notes.warn(
            "There is no NO2 in the results, as the background lacks NO2 or O3. Give both, or set "
            '[chemistry] scheme = "derwent-middleton", which needs only NOx.'
        )
        return "none"
    return scenario.chemistry.scheme


def _check_pollutants(scenario: Scenario, species: Species, problems: Problems, notes: Notes) -> None:
    emitted, pollutants = species.emitted, species.pollutants
    if len(set(pollutants)) < len(pollutants):
        problems.add("chemistry.store_ozone: a source emits O3, so the chemistry's cannot be stored under that name.")
    for name in sorted(set(scenario.model.deposition_velocity) - set(emitted)):
        notes.warn(f"model.deposition_velocity: no source emits {name}. They emit {', '.join(emitted)}.")
    for name in scenario.background.constants:
        if not known_pollutant(name) and name.lower() not in map(str.lower, emitted):
            known = nearest(name, [*emitted, "NOx", "NO2", "O3", *Background.model_fields])
            problems.add(f"unknown key `background.{name}`, which no source emits. The nearest known one is `{known}`.")
    for name in scenario.statistics.extra:
        statistic = Statistic.parse(name)
        if statistic and statistic.pollutant not in pollutants:
            problems.add(f"statistics.extra: {name!r} is not of a pollutant in the results: {', '.join(pollutants)}.")
    if scenario.statistics.means_only and (scenario.statistics.extra or scenario.statistics.percentiles):
        problems.add("statistics.means_only: cannot go with `extra` or `percentiles`.")


def _boundary_layers(
    scenario: Scenario, inventory: Inventory, weather: Weather, species: Species, notes: Notes
) -> tuple[Hours, HourCounts]:
    keys = scenario.site or SiteKeys()
    located = inventory if inventory.latitude is not None and inventory.longitude is not None else weather
    site = Site(
        located.latitude,
        located.longitude,
        keys.roughness,
        keys.min_obukhov_length,
        keys.albedo,
        keys.surface_moisture,
        scenario.model.averaging_time * 60,
        scenario.model.low_wind,
    )
    no_position = InputError(
        'site: give `latitude` and `longitude`. With crs = "local" nothing else says where the sun is.'
    )
    if (site.latitude is None or site.longitude is None) and needs_position(weather.observations):
        raise no_position
    hours, counts = preprocess(weather.observations, site)
    if not counts.used:
        raise InputError(f"{Path(scenario.met.path).name}: none of its {counts.total:,} hours is usable.")
    if species.reacting and np.isnan(hours.solar_radiation[is_usable(hours)]).any():
        raise no_position
    for name in ("albedo", "surface_moisture") if needs_position(weather.observations) else ():
        if name not in keys.model_fields_set:
            notes.default(f"site.{name} = {getattr(keys, name):g}")
    if keys.roughness is None:
        notes.default("site.roughness = that of the met site")
    if "min_obukhov_length" not in keys.model_fields_set:
        notes.default("site.min_obukhov_length = none")
    return hours, counts


def _fingerprint(scenario: Scenario, files: dict[str, dict[str, str]]) -> str:
    """A hash of all that decides the results. Where the files lie does not."""
    keys: dict[str, Any] = given_keys(with_locations(scenario, lambda role, _: deciding_hash(files[role])))
    for name in ("catalog", "refresh"):
        keys.pop(name, None)
    keys.get("applied_variant", {}).pop("summary", None)  # which names files
    return hashlib.sha256(json.dumps([product_version(), keys], sort_keys=True).encode()).hexdigest()
