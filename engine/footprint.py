"""The footprint solver, for maps: concentrations as products of weather and geometry.

Over flat ground C[hour, receptor] is the sum over bearing and radius of K[hour] times the receptor's emission
rose. Turning the wind shifts K in bearing, so each mode of K is correlated with the rose for all wind directions
at once, by a Fourier transform. An hour is then a weighted sum of its modes at its own direction.
"""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Integers
from .compiled import kernel
from .families import Family, Fields, Pieces
from .fast_math import single
from .footprint_basis import Mesh, compress
from .plume_table import Plumes, table_distances
from .roses import emission_roses, spline_weights
from .source_tree import SourceTree, build_tree
from .tally import Tally

_VALUES_AT_ONCE = 500_000  # of K


@dataclass(frozen=True)
class HourWeights:
    """A block of hours, for one compression."""

    hour: Integers  # of each directed row, in order of direction
    starts: Integers  # where each bearing's rows begin
    directed: Floats  # [row, 3 bearings x mode]
    radial_hour: Integers
    radial: Floats  # [row, component]
    summed: Floats  # [bearing, component]: K summed over the block


@dataclass(frozen=True)
class _Member:
    """The pieces of one group, weighted for one or more fields whose emissions are in proportion."""

    group: int
    tree: SourceTree
    street: Integers  # by node; -1 unless it is a leaf in a canyon
    scales: Floats  # by field: its emission, as a multiple of the tree's


class Footprint:
    """The solver for one family of sources and one receptor height."""

    def __init__(self, family: Family, fields: Fields, sample: Plumes, level: int, reach: float) -> None:
        self._mesh = mesh = Mesh.for_family(family.pieces, sample.tables[level], table_distances(reach))
        aged = fields.reacting and bool(family.pieces.rates[:, fields.aged].any())
        self._scales, self._compressions, self._basis = compress(mesh, sample, level, aged)
        self._members = [
            _member(group, pieces, emission, scales, mesh)
            for group, pieces in family.pieces.by_group()
            for emission, scales in _distinct_columns(pieces.rates)
        ]
        count = mesh.bearings
        frequency = np.concatenate([np.arange(count // 2 + 1), np.arange(1, count // 2)])
        phase = np.outer(frequency, np.arange(count)) * 2 * np.pi / count
        waves = np.where(np.arange(count)[:, None] <= count // 2, np.cos(phase), np.sin(phase))
        self._transform = (waves / np.linalg.norm(waves, axis=1, keepdims=True)).astype(np.float32)
        self._inverse = self._transform.T[np.arange(-1, count + 1) % count].copy()
        # K is even in the angle. Dividing by the B-spline's spectrum, once for the roses and once for the wind's
        # direction, undoes its smoothing.
        angles = count // 4
        spectrum = np.cos(phase[:, :angles]) * np.where(np.arange(angles), 2, 1)
        spectrum /= (0.75 + 0.25 * np.cos(phase[:, 1:2])) ** 2
        self._spectra = [  # [wave, mode, component]
            np.tensordot(spectrum, each.modes.reshape(angles, -1, each.modes.shape[1]), 1)
            .transpose(0, 2, 1)
            .astype(np.float32, order="C")
            for each in self._compressions
        ]

    def weigh_hours(self, plumes: Plumes, level: int) -> list[HourWeights]:
        """Project a block's footprints on the bases."""
        count = self._mesh.bearings
        rows, radial_rows = (
            np.flatnonzero(~np.isnan(plumes.direction)),
            np.flatnonzero(np.isnan(plumes.direction)),
        )
        nearest, taps = _taps(plumes.direction[rows] * count / (2 * math.pi), count)
        order = np.argsort(nearest, kind="stable")
        rows, nearest, taps = rows[order], nearest[order], taps[order]
        starts = np.searchsorted(nearest, np.arange(count + 1))
        projected = (
            self._project(plumes, level, rows, True),
            self._project(plumes, level, radial_rows, False),
        )
        result = []
        for spectra, by_mode, radial in zip(self._spectra, *projected, strict=True):
            directed = (taps[:, :, None] * by_mode[:, None]).reshape(len(rows), 3 * by_mode.shape[1])
            by_bearing = np.zeros((count + 2, by_mode.shape[1]))
            for bearing, own in enumerate(map(slice, starts, starts[1:])):
                by_bearing[bearing : bearing + 3] += (plumes.summed[rows[own]] @ directed[own]).reshape(3, -1)
            summed = self._transform.T @ np.einsum("wm,wmc->wc", self._inverse.T @ by_bearing, spectra)
            summed = (summed + plumes.summed[radial_rows] @ radial.astype(float)).astype(np.float32)
            result.append(
                HourWeights(plumes.hour[rows], starts, directed, plumes.hour[radial_rows], radial, summed)
            )
        return result

    def _project(self, plumes: Plumes, level: int, rows: Integers, directed: bool) -> list[Floats]:
        """For each compression, the rows' weights by mode, or by component if they are radial."""
        step = max(_VALUES_AT_ONCE // (self._mesh.bearings // 4 * len(self._compressions[0].components)), 1)
        bases = [each.modes if directed else each.components for each in self._compressions]
        weights = [np.empty((len(rows), basis.shape[1]), np.float32) for basis in bases]
        for start in range(0, len(rows), step):
            batch = rows[start : start + step]
            footprints = self._mesh.footprints(plumes, level, batch, self._scales)
            for footprint, each, weight in zip(footprints, self._compressions, weights, strict=True):
                reduced = footprint.reshape(-1, footprint.shape[2]) @ each.components
                reduced = reduced.reshape(len(batch), -1)
                reduced = reduced @ each.modes if directed else reduced[:, : each.components.shape[1]]
                weight[start : start + step] = reduced * plumes.weight[batch, None]
        return weights

    def add(self, weights: list[HourWeights], tally: Tally) -> None:
        """Add the family's concentrations at receptors of the solver's height."""
        roses = [self._roses(member, tally) for member in self._members]
        for member, rose in zip(self._members, roses, strict=True):
            by_bearing = rose[:, :, self._compressions[0].columns] @ weights[0].summed[:, :, None]
            summed = np.maximum(by_bearing[:, :, 0].sum(axis=0, dtype=float), 0)
            tally.sums[member.group] += member.scales[:, None] * summed
        scales = np.array([member.scales for member in self._members]) * tally.wanted_hourly
        is_aged = np.arange(len(tally.fields)) == tally.fields.aged
        # The groups' roses are mixed first, so that the products are paid for once.
        for mixture, by_field in _distinct_columns(scales):
            rose = roses[0] if len(roses) == 1 else np.tensordot(mixture.astype(np.float32), roses, 1)
            waves = (self._transform @ rose.reshape(len(rose), -1)).reshape(rose.shape)
            for index, compression in enumerate(self._compressions):
                if (own := (by_field * (is_aged == bool(index))).astype(np.float32)).any():
                    self._add_hours(
                        waves[:, :, compression.columns], index, weights[index], own, tally.hourly
                    )

    def _add_hours(
        self, waves: Floats, index: int, weights: HourWeights, by_field: Floats, hourly: Floats
    ) -> None:
        """Add one compression's hours, from the roses' Fourier transforms as [wave, receptor, component]."""
        if len(weights.hour):
            by_mode = self._spectra[index] @ waves.transpose(0, 2, 1)
            by_direction = (self._inverse @ by_mode.reshape(len(by_mode), -1)).reshape(-1, waves.shape[1])
            _add_directed(weights.directed, weights.starts, weights.hour, by_direction, by_field, hourly)
        all_round = waves[0].T * single(math.sqrt(len(waves)))
        _add_rows(weights.radial @ all_round, weights.radial_hour, by_field, hourly)

    def _roses(self, member: _Member, tally: Tally) -> Floats:
        end = np.array([len(member.street)])
        lists, starts = [end], np.zeros(len(tally.x), np.int64)
        for receptor in np.unique(tally.in_street[0]):
            starts[receptor] = sum(map(len, lists))
            lists += [np.flatnonzero(np.isin(member.street, tally.streets_at(receptor))), end]
        radii = self._mesh.radius.fine
        return emission_roses(
            member.tree,
            tally.x,
            tally.y,
            np.concatenate(lists),
            starts,
            self._basis,
            radii[1] - radii[0],
            self._mesh.bearings,
        )


def _member(group: int, pieces: Pieces, emission: Floats, scales: Floats, mesh: Mesh) -> _Member:
    pieces, emission = pieces[emission > 0], emission[emission > 0]
    tree = build_tree(pieces.corners, emission, mesh.classes(pieces), mesh.spacings)
    is_leaf = tree.after == np.arange(len(tree.after)) + 1
    return _Member(group, tree, np.where(is_leaf, pieces.street[tree.piece], -1), scales)


def _distinct_columns(matrix: Floats) -> list[tuple[Floats, Floats]]:
    """Columns that are not multiples of each other, scaled to a sum of 1, with the multiple that each column is."""
    found: list[tuple[Floats, Floats]] = []
    for index, total in enumerate(matrix.sum(axis=0)):
        if total > 0:
            column = matrix[:, index] / total
            multiples = next((m for known, m in found if np.allclose(known, column, rtol=1e-7, atol=0)), None)
            if multiples is None:
                found.append((column, multiples := np.zeros(matrix.shape[1])))
            multiples[index] = total
    return found


@kernel
def _taps(positions: Floats, bearings: int) -> tuple[Integers, Floats]:
    """The nearest bearing to each direction, and the weights of the three round it."""
    nearest, taps = np.empty(len(positions), np.int64), np.empty((len(positions), 3), np.float32)
    for row, position in enumerate(positions):
        spoke = math.floor(position + 0.5)
        nearest[row] = spoke % bearings
        taps[row, 0], taps[row, 1], taps[row, 2] = spline_weights(single(position - spoke))
    return nearest, taps


@kernel
def _add_directed(
    weights: Floats, starts: Integers, hour: Integers, by_direction: Floats, by_field: Floats, hourly: Floats
) -> None:
    modes = weights.shape[1] // 3
    for bearing in range(len(starts) - 1):
        first, last = starts[bearing], starts[bearing + 1]
        if last > first:
            values = np.dot(weights[first:last], by_direction[bearing * modes : (bearing + 3) * modes])
            _add_rows(values, hour[first:last], by_field, hourly)


@kernel
def _add_rows(values: Floats, hour: Integers, by_field: Floats, hourly: Floats) -> None:
    for field, scale in enumerate(by_field):
        if scale > 0:
            for row in range(len(values)):
                series, line = hourly[field, hour[row]], values[row]
                for receptor in range(len(line)):
                    # The compression can leave a trace below zero where the plume is absent.
                    series[receptor] += scale * max(line[receptor], single(0.0))
