"""The footprint solver, for maps: concentrations as products of weather and geometry.

Over flat ground C[hour, receptor] is the sum over bearing and radius of K[hour] times the receptor's emission
rose. Turning the wind shifts K in bearing, so each mode of K is correlated with the rose for all wind directions
at once, by a Fourier transform. An hour is then a weighted sum of its modes at its own direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...lanes import aligned_zeros, whole_runs
from ...physics.plume_table import SLOPE, table_distances
from ...sources.families import Family
from ...weather.boundary_layer import Hours
from ..setting import Setting
from ..tally import Tally
from .basis import compress
from .bearings import WRAPPED
from .classes import Classes
from .forest import Sources
from .fourier import Fourier
from .hour_products import BATCH
from .hour_weights import by_profile, order_rows, responses, summed_footprint
from .hours import Channels
from .kinds import between, is_abrupt, least_sigma_z, receptor_nodes, sort_into_kinds
from .mesh import Mesh, crowding
from .roses import Receptors, add_roses
from .sample import Columns, Probes, joint_hours, sample_hours
from .source_samples import Samples
from .tables import Tables

_SPARED_RUN = 1.15  # so much more error is allowed where that spares a run of lanes


@dataclass(frozen=True)
class FootprintHours:
    channels: Channels
    summed: Floats  # [profile, wrapped spoke, lane]: K summed over the block's own hours


class Footprint:
    """The solver for families without plume rise, at receptors of one or many heights."""

    def __init__(self, families: Sequence[Family], setting: Setting, heights: Floats) -> None:
        kinds, reach = sort_into_kinds(families, heights), setting.reach
        heights, crowded = receptor_nodes(heights, kinds.releases), crowding(kinds.pieces)
        classes = [Classes.of(pieces, crowded) for pieces in kinds.pieces_by_kind()]
        abrupt = np.array([is_abrupt(release, heights) for release in kinds.releases])
        self._profiles = list(dict.fromkeys(family.profile for family in families))
        fresh = setting.fields.reacting and bool(kinds.pieces.rates[:, setting.fields.fresh].any())

        self._probes = Probes.among(kinds.releases, heights, reach)
        factors = np.array([setting.factors[each] for each in self._profiles])
        chosen, own_factors = sample_hours(setting.hours, factors)
        hours = setting.hours[chosen]
        sample = self._probes.plumes(hours, own_factors)
        slopes = np.array([plumes.tables[0, :, SLOPE] for plumes in sample])
        self._mesh = mesh = Mesh.serving(
            slopes, table_distances(reach), least_sigma_z(kinds.releases), bool(abrupt.any()), crowded
        )
        self._basis = compress(mesh, Columns.over(self._probes, classes, mesh), sample, fresh)
        self._tables = Tables(kinds.releases, classes, heights, mesh, self._basis.anchors, hours, sample[0], reach)
        self._sources = Sources(kinds, classes, abrupt, self._tables.first_rows, mesh)
        more, self._usual = joint_hours(setting.hours, factors, chosen), factors.mean(axis=1)
        plumes = self._probes.plumes(setting.hours[more], np.ones(len(more)))
        self._responses = list(responses(self._basis, plumes, factors[:, more], self._usual))
        self._fourier, self._is_fresh = Fourier(mesh.bearings), np.arange(len(setting.fields)) == setting.fields.fresh
        self._lanes = np.array(
            [whole_runs(self._basis.components.needed(_SPARED_RUN * each)) for each in self._sources.leeway]
        )

        of_group = {group: family for family in families for group in np.unique(family.pieces.group).tolist()}
        owners = [of_group[group] for group in self._sources.groups.tolist()]
        self._is_road = np.array([family.kind == "road" for family in owners])
        self._profile = np.array([self._profiles.index(family.profile) for family in owners])

    def prepare(self, hours: Hours, factors: dict[str | None, Floats], lead_in: int) -> FootprintHours:
        """`factors` is by profile."""
        own = np.array([factors[profile] for profile in self._profiles])
        plumes = self._probes.plumes(hours, own.any(axis=0).astype(float))
        rows, directions = order_rows(plumes[0], self._mesh.bearings)
        unmixed = by_profile(self._basis, plumes, rows, own, self._usual)
        weighted = [
            (response, response.weights(*each), self._sources.to_fields * (self._is_fresh == modes.is_fresh))
            for response, each, modes in zip(self._responses, unmixed, self._basis.modes, strict=True)
        ]
        summed = summed_footprint(*weighted[0][:2], directions, lead_in)
        summed = np.pad(summed, [(0, 0), (0, 0), (0, self._tables.lanes - summed.shape[2])])
        channels = Channels.of(directions, weighted, self._lanes, self._sources.leeway)
        return FootprintHours(channels, np.ascontiguousarray(summed, np.float32))

    def add(self, prepared: FootprintHours, tally: Tally, roads: bool | None = None) -> None:
        """Add the concentrations from the roads, from the other sources, or by default from all."""
        groups = np.flatnonzero(self._is_road == roads if roads is not None else self._profile >= 0)
        if not len(groups):
            return
        groups, sources = groups[np.argsort(self._profile[groups], kind="stable")], self._sources
        left_out, kept, first_left_out = sources.left_out(tally.left_out, len(tally.x))
        for_hours = bool((sources.to_fields * tally.wanted_hourly).any())
        for start in range(0, len(tally.x), BATCH):
            own = slice(start, start + BATCH)
            receptors = Receptors(tally.x[own], tally.y[own], left_out, kept, first_left_out[own])
            roses, sums = self._roses(groups, receptors, tally.z[own], prepared.summed, for_hours)
            by_field = sources.to_fields.T @ sums * sources.emits[groups, :, None]
            tally.sums[sources.groups[groups], :, own] += by_field
            if for_hours:
                prepared.channels.add(roses, self._fourier, tally.wanted_hourly, start, tally.hourly)

    def _roses(
        self, groups: Integers, receptors: Receptors, z: Floats, summed: Floats, for_hours: bool
    ) -> tuple[list[Floats], Floats]:
        """Each pattern's roses[spoke, receptor, profile x lane], and sums[group, pattern, receptor]."""
        mesh, forest, first_lanes = self._mesh, self._sources.forest, np.cumsum([0, *self._lanes])
        spans = np.column_stack([self._sources.spans, self._profile])[groups]
        rose = aligned_zeros(len(self._profiles) + 1, mesh.bearings + WRAPPED, first_lanes[-1])
        per_lane = mesh.bearings * BATCH * len(self._profiles) * for_hours
        roses, sums = aligned_zeros(per_lane * first_lanes[-1]), np.zeros((len(groups), len(self._lanes), len(z)))
        polar, samples = (mesh.rings, mesh.bearings, mesh.log_step, mesh.core), Samples.empty()
        levels, shares = between(self._tables.heights, z)
        for level in np.unique(levels[shares > 0]).tolist():
            table, own = self._tables[level], (shares * (levels == level)).sum(axis=0)
            add_roses(forest, spans, table, first_lanes, polar, receptors, own, summed, samples, rose, roses, sums)
        by_pattern = np.split(roses, per_lane * first_lanes[1:-1]) if for_hours else []
        return [each.reshape(mesh.bearings, BATCH, -1) for each in by_pattern], sums
