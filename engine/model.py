"""From sources to the air at a receptor: the background, the grid source, the explicit sources, then canyons.

Each is mixed into the one before and reacts for its own time, so that the old NOx of the grid source does not
lengthen the time of a kerbside plume.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .arrays import Booleans, Floats, Integers
from .geometry.streets import InCanyon, Streets, locate
from .grid_source.solver import GridSolver
from .physics.canyon import canyon_dispersion
from .physics.chemistry import (
    OZONE_AS_NO2,
    background_air,
    correlated_no2,
    react,
    reaction_rates,
    ventilated_no2,
)
from .solvers.dispersion import FamilyHours, FamilySolver, Setting
from .solvers.families import Fields
from .solvers.tally import Tally
from .statistics.calendar import Block
from .weather.boundary_layer import Hours

# Multiples of the road NOx at which the mean NO2 is kept, so that a verification need not disperse again.
ROAD_FACTORS = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 16])
_AIR_ROWS = 1100


@dataclass(frozen=True)
class Air:
    """What the explicit sources add to, on one plane. The species are the pollutants, then NO2 and the oxidant."""

    rows: slice  # of the block
    species: Floats  # [species, node, row], with one node if there is no grid source
    sums: Floats  # [group, field, node], over the block's own rows; the last group is the background


@dataclass(frozen=True)
class BlockAir:
    """All that a block needs beside its explicit sources."""

    block: Block
    hours: Hours
    factors: dict[str | None, Floats]
    reaction_rates: Floats
    air: list[Sequence[Air]]  # by plane and part


@dataclass(frozen=True)
class Concentrations:
    """ug/m3 at a batch of receptors through a block."""

    hourly: dict[str, Floats]  # [row, receptor] by pollutant
    by_group: Floats  # [group, emitted pollutant, receptor], summed over the block's own rows
    by_road_factor: Floats | None  # [road factor, receptor]: NO2, summed likewise


@dataclass(frozen=True)
class Model:
    """Everything about a run but its receptors and explicit sources. Hourly arrays span the whole period."""

    setting: Setting
    hours: Hours
    factors: dict[str | None, Floats]  # by profile; None is constant
    background: dict[str, Floats]
    no2: Literal["reactions", "derwent-middleton", "none"]
    pollutants: Sequence[str]  # in the results: the emitted ones, then what the chemistry makes
    profiles: Sequence[str | None]  # by group
    grid: GridSolver | None = None
    streets: Streets | None = None
    street_rates: Sequence[Floats] = ()  # by group: [feature, field] in ug/s

    def air_parts(self, block: Block) -> list[slice]:
        """The rows of a block, cut so that several workers can share the grid source."""
        rows = len(block.computed)
        step = _AIR_ROWS if self.grid else max(rows, 1)
        return [slice(start, min(start + step, rows)) for start in range(0, max(rows, 1), step)]

    def air(self, block: Block, rows: slice) -> list[Air]:
        """By plane of the grid source, through one of the block's parts."""
        fields, computed, lead_in = (
            self.setting.fields,
            block.computed[rows],
            max(block.lead_in - rows.start, 0),
        )
        hours, factors, rates = self._conditions(computed)
        background = np.zeros((len(fields), len(hours)), np.float32)
        for index, pollutant in enumerate(fields.pollutants):
            if pollutant in self.background:
                background[index] = self.background[pollutant][computed]
        if fields.reacting:
            nox, no2, ozone = (self.background[gas][computed] for gas in ("NOx", "NO2", "O3"))
            background[-2:] = background_air(nox, no2, ozone, rates)
        planes = []
        for plane in range(len(self.grid.meshes) if self.grid else 1):
            if self.grid is None:
                species, sums = background[:, :, None], np.zeros((len(self.profiles), len(fields), 1))
            else:
                species, sums = self.grid.at_nodes(hours, factors, plane, lead_in)
                _mix(species, background[:, :, None], rates, fields, np.ones(len(fields), bool))
            own = np.broadcast_to(background[:, lead_in:].sum(axis=1, dtype=float)[:, None], sums.shape[1:])
            planes.append(Air(rows, species.transpose(0, 2, 1).copy(), np.concatenate([sums, own[None]])))
        return planes

    def block_air(self, block: Block, parts: Sequence[list[Air]]) -> BlockAir:
        return BlockAir(block, *self._conditions(block.computed), list(zip(*parts, strict=True)))

    def _conditions(self, computed: Integers) -> tuple[Hours, dict[str | None, Floats], Floats]:
        """These hours, their factors by profile, and their reaction rates."""
        hours = self.hours[computed]
        factors = {profile: values[computed] for profile, values in self.factors.items()}
        return hours, factors, reaction_rates(hours.temperature, hours.solar_radiation)

    def concentrations(
        self,
        prepared: BlockAir,
        families: Sequence[tuple[FamilySolver, FamilyHours]],
        x: Floats,
        y: Floats,
        level: int,
        by_road_factor: bool = False,
    ) -> Concentrations:
        """At receptors of one level."""
        fields, lead_in = self.setting.fields, prepared.block.lead_in
        wanted = self.setting.wanted_hourly[level]
        in_canyon = locate(self.streets, x, y, self.setting.heights[level]) if self.streets else None
        size = (fields, len(prepared.hours), len(self.profiles), wanted)
        others = Tally.empty(x, y, *size)
        roads = Tally.empty(x, y, *size) if by_road_factor else others
        if in_canyon is not None:
            roads.in_street = (in_canyon.receptor, in_canyon.street)
        for solver, hours in families:
            solver.add(hours, level, roads if solver.is_road else others)
        canyons = self._canyons(prepared, in_canyon, roads) if in_canyon is not None else []

        air, by_group = self._air_at(prepared.air, level, x, y, wanted)
        by_group[:-1] += others.sums + roads.sums if by_road_factor else others.sums
        response = None
        if by_road_factor:
            response = np.empty((len(ROAD_FACTORS), len(x)))
            for index, factor in enumerate(ROAD_FACTORS.astype(np.float32)):
                scaled = [(receptor, factor * added, time) for receptor, added, time in canyons]
                no2 = self._totals(others.hourly + factor * roads.hourly, air, scaled, prepared, wanted)["NO2"]
                response[index] = no2[lead_in:].sum(axis=0, dtype=float)
            others.hourly += roads.hourly
        hourly = self._totals(others.hourly, air, canyons, prepared, wanted)
        return Concentrations(hourly, by_group[:, : len(fields.pollutants)], response)

    def _air_at(
        self, air: list[Sequence[Air]], level: int, x: Floats, y: Floats, wanted: Booleans
    ) -> tuple[Floats, Floats]:
        """The air as [species, row, receptor or 1], and its sums as [group, field, receptor]."""
        if self.grid is None:
            return air[0][0].species.transpose(0, 2, 1), np.repeat(air[0][0].sums, len(x), axis=2)
        blend = self.grid.planes.blends[level]
        nodes, weights = zip(*(self.grid.meshes[plane].weights(x, y) for plane in blend), strict=True)
        weights = np.concatenate([share * each for share, each in zip(blend.values(), weights, strict=True)])
        species, sums = np.empty((len(wanted), air[0][-1].rows.stop, len(x)), np.float32), []
        for parts in zip(*(air[plane] for plane in blend), strict=True):
            used = list(zip(parts, nodes, strict=True))
            sums.append(np.concatenate([part.sums[:, :, own] for part, own in used], axis=2))
            for index in np.flatnonzero(wanted):
                at_nodes = np.concatenate([part.species[index, own] for part, own in used])
                np.matmul(at_nodes.T, weights, out=species[index, parts[0].rows])
        return species, np.sum(sums, axis=0) @ weights

    def _canyons(self, prepared: BlockAir, in_canyon: InCanyon, tally: Tally) -> list[tuple[int, Floats, Floats]]:
        """For each receptor in a canyon: its index, what the streets add as [field, row], and the residence time."""
        result = []
        for receptor in np.unique(in_canyon.receptor):
            added, times = [], []
            for pair in np.flatnonzero(in_canyon.receptor == receptor).tolist():
                group = in_canyon.group[pair]
                factors = prepared.factors[self.profiles[group]]
                per_emission, time = canyon_dispersion(prepared.hours, factors, in_canyon, pair)
                per_metre = self.street_rates[group][in_canyon.feature[pair]] / in_canyon.length[pair]
                added.append(np.outer(per_metre, per_emission * factors))
                times.append(time)
                tally.sums[group, :, receptor] += added[-1][:, prepared.block.lead_in :].sum(axis=1)
            weights = np.array(added)[:, -1] + 1e-30  # NOx, wherever the time matters
            result.append((receptor, np.sum(added, axis=0), np.average(times, axis=0, weights=weights)))
        return result

    def _totals(
        self,
        plumes: Floats,
        air: Floats,
        canyons: list[tuple[int, Floats, Floats]],
        prepared: BlockAir,
        wanted: Booleans,
    ) -> dict[str, Floats]:
        """The wanted pollutants by the hour. `plumes` is used up."""
        if not wanted.any():
            return {}
        fields = self.setting.fields
        _mix(plumes, air, prepared.reaction_rates, fields, wanted)
        for receptor, added, time in canyons:
            street = plumes[:, :, receptor]
            street[: len(fields.pollutants)] += added[: len(fields.pollutants)]
            if fields.reacting:
                street[-2:] += added[-2]  # primary NO2 adds to the oxidant too
                nox, no2, oxidant = street[fields.chemical].astype(float)
                oxidation, photolysis = prepared.reaction_rates
                reacted = ventilated_no2(nox, oxidant, no2, oxidation, photolysis, time)
                street[-2] = np.clip(reacted, no2 - added[-2] - added[-1], no2 - added[-2] + added[-1])
        hourly = {name: plumes[index] for index, name in enumerate(fields.pollutants) if wanted[index]}
        if self.no2 == "derwent-middleton":
            hourly["NO2"] = correlated_no2(hourly["NOx"])
        elif self.no2 == "reactions":
            hourly["NO2"] = plumes[-2]
            if "O3" in self.pollutants[len(fields.pollutants) :]:
                hourly["O3"] = np.maximum(plumes[-1] - plumes[-2], 0) / np.float32(OZONE_AS_NO2)
        return hourly


def _mix(plumes: Floats, air: Floats, rates: Floats, fields: Fields, wanted: Booleans) -> None:
    """Turn plumes[field, row, receptor] into the species of the air that they are mixed with, in place."""
    chemical = fields.chemical if fields.reacting else []
    for index in set(np.flatnonzero(wanted).tolist()) - set(chemical):
        plumes[index] += air[index]
    if chemical:
        react(
            *(plumes[index] for index in chemical),
            *(np.ascontiguousarray(air[index]) for index in chemical),
            rates,
        )
