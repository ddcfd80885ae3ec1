"""The footprint K[hour, angle off the wind, traffic class, radius] of a family, and its compression.

K is close to a short sum of products. Class and radius compress to a few components, in which the emission
roses are kept. The hours compress to a few modes, so that an hour is its direction and one weight for each mode.
Both bases are the leading singular vectors of K over a sample of the whole run's hours, so they do not depend
on how the run is cut into blocks and tiles.
"""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Integers
from .boundary_layer import Hours
from .compiled import kernel
from .families import Pieces
from .fast_math import single
from .plume_table import (
    LOG_EXPOSURE,
    NEAREST,
    SLOPE,
    Plumes,
    gaussian_plume,
    look_up,
    radial_plume,
    reaction_time,
    with_traffic,
)
from .roses import LANES

_SAMPLE_HOURS = 384
# Root-mean-square errors allowed, as shares of the mean of K at the same radius: of K, and of K times the time.
TOLERANCES = (4e-3, 4e-2)
_MOST_COMPONENTS = 128


def sample_hours(hours: Hours, factors: Floats) -> Integers:
    """Hours that stand for the run: half evenly spaced, and half the most unlike any already taken."""
    candidates = np.flatnonzero(factors > 0)
    if len(candidates) <= _SAMPLE_HOURS:
        return candidates
    positive = (
        hours.friction_velocity,
        hours.measured_wind,
        hours.meander,
        hours.depth**0.5,
        hours.roughness**0.3,
    )
    stability = np.arcsinh(100 * hours.inverse_obukhov_length) / 2
    others = (stability, np.sqrt(factors), np.ceil(hours.radial_weight) + np.floor(hours.radial_weight))
    traits = np.array([*np.log(np.array(positive) + 1e-3), *others])[:, candidates]
    evenly = np.linspace(0, len(candidates) - 1, _SAMPLE_HOURS // 2).astype(int)
    return candidates[np.unique(_most_unlike(np.ascontiguousarray(traits), evenly, _SAMPLE_HOURS))]


@kernel
def _most_unlike(traits: Floats, start: Integers, count: int) -> Integers:
    chosen = np.empty(count, np.int64)
    nearest, gap = np.full(traits.shape[1], np.inf), np.empty(traits.shape[1])
    for index in range(count):
        chosen[index] = start[index] if index < len(start) else np.argmax(nearest)
        gap[:] = 0.0
        for trait in traits:
            own = trait[chosen[index]]
            for hour in range(len(gap)):
                gap[hour] += (trait[hour] - own) ** 2
        for hour in range(len(gap)):
            nearest[hour] = min(nearest[hour], gap[hour])
    return chosen


@dataclass(frozen=True)
class Axis:
    """Evenly spaced nodes at which K is computed, and finer ones between which the roses interpolate."""

    nodes: Floats
    fine: Floats

    @classmethod
    def over(cls, low: float, high: float, step: float, fine_step: float) -> "Axis":
        if high - low < 1e-6:
            return cls(np.array([low]), np.array([low]))
        nodes = np.linspace(low, high, math.ceil((high - low) / step) + 2)
        return cls(nodes, np.linspace(low, high, math.ceil((high - low) / fine_step) + 1))

    def position(self, values: Floats) -> Floats:
        return np.interp(values, self.fine, np.arange(len(self.fine)))

    def refine(self, values: Floats, axis: int) -> Floats:
        """Values at the nodes, taken to the fine ones by the cubic through the nearest four."""
        order = min(len(self.nodes), 4)
        first = np.clip(np.searchsorted(self.nodes, self.fine) - 2, 0, len(self.nodes) - order)
        matrix = np.zeros((len(self.fine), len(self.nodes)))
        for own in range(order):
            weight = np.ones(len(self.fine))
            for other in set(range(order)) - {own}:
                weight *= (self.fine - self.nodes[first + other]) / (
                    self.nodes[first + own] - self.nodes[first + other]
                )
            matrix[np.arange(len(self.fine)), first + own] = weight
        return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


_SIGMA_V_SCALE = 0.2  # m/s: classes are evenly spaced below this, and by ratio above


@dataclass(frozen=True)
class Mesh:
    """Where K is computed, and how finely the sources must be sampled."""

    bearings: int
    sigma_v: Axis
    width: Axis
    radius: Axis
    spacings: Floats  # at each distance of the tables, how far apart samples of a source may be

    @classmethod
    def for_family(cls, pieces: Pieces, tables: Floats, distances: Floats) -> "Mesh":
        slopes = tables[:, SLOPE]
        bearings = 16 * math.ceil(2 * math.pi / (0.9 * np.quantile(slopes.min(axis=1), 0.01)) / 16)
        # A raised plume reaches the receptors' height abruptly, and needs a finer mesh.
        exposure = np.log(np.exp(tables[:, LOG_EXPOSURE].astype(float)).mean(axis=0))
        growth = np.diff(exposure) * (exposure[1:] > exposure.max() - 7)
        abrupt = growth.max() > 0.5
        spacings = distances * np.minimum(0.6 * np.quantile(slopes, 0.1, axis=0), 0.06 if abrupt else 0.16)
        classes = _classes(pieces)
        has_traffic = pieces.sigma_v.any()
        return cls(
            min(max(bearings, 128), 1024),
            Axis.over(classes[:, 0].min(), classes[:, 0].max(), 0.45, 0.1),
            Axis.over(classes[:, 1].min(), classes[:, 1].max() if has_traffic else -math.inf, 0.7, 0.15),
            Axis.over(0.0, math.log(distances[-1] / NEAREST), *((0.12, 0.02) if abrupt else (0.25, 0.06))),
            np.maximum.accumulate(spacings),
        )

    def classes(self, pieces: Pieces) -> Floats:
        """Each piece's position along the two fine axes of class."""
        sigma_v, width = _classes(pieces).T
        return np.column_stack([self.sigma_v.position(sigma_v), self.width.position(width)])

    def footprints(self, plumes: Plumes, level: int, rows: Integers, scales: Floats) -> Floats:
        """[K or K t, row, angle, class x radius] over `scales[K or K t, radius]`, for angles from 0 to 90 degrees."""
        angles = np.arange(self.bearings // 4) * 2 * np.pi / self.bearings
        radii = NEAREST * np.exp(self.radius.nodes)
        sigma_v, width = np.meshgrid(
            _SIGMA_V_SCALE * np.sinh(self.sigma_v.nodes), np.exp(self.width.nodes), indexing="ij"
        )
        result = np.empty((len(scales), len(rows), len(angles), sigma_v.size, len(radii)), np.float32)
        mesh = (np.cos(angles), np.sin(angles), radii, sigma_v.ravel(), width.ravel())
        by_row = (plumes.direction[rows], plumes.traffic[rows], plumes.delay[rows])
        inverse = (1 / scales).astype(np.float32)
        _footprints(
            plumes.tables[level, rows], by_row, tuple(a.astype(np.float32) for a in mesh), inverse, result
        )
        return result.reshape(*result.shape[:3], -1)


def _classes(pieces: Pieces) -> Floats:
    return np.column_stack([np.arcsinh(pieces.sigma_v / _SIGMA_V_SCALE), np.log(pieces.width)])


@kernel
def _footprints(
    tables: Floats,
    by_row: tuple[Floats, ...],
    mesh: tuple[Floats, ...],
    inverse_scales: Floats,
    result: Floats,
) -> None:
    direction, traffic, delay = by_row
    cosines, sines, radii, sigma_v, width = mesh
    count = len(radii)
    sigma_y, time, log_exposure = (
        np.empty(count, np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
    )
    for row in range(len(tables)):
        table, radial, lag = tables[row], math.isnan(direction[row]), single(delay[row])
        for angle in range(len(cosines)):
            cosine, sine = single(1.0) if radial else cosines[angle], sines[angle]
            for ring in range(count):
                sigma_y[ring], time[ring], log_exposure[ring] = look_up(table, radii[ring] * cosine)
            for kind in range(len(sigma_v)):
                line, stirring, road = (
                    result[0, row, angle, kind],
                    single(sigma_v[kind] * traffic[row]),
                    width[kind],
                )
                for ring in range(count):
                    spread = with_traffic(sigma_y[ring], time[ring], stirring, road)
                    value = gaussian_plume(radii[ring] * sine, spread, log_exposure[ring])
                    value = radial_plume(radii[ring], log_exposure[ring]) if radial else value
                    line[ring] = value if value > single(1e-24) else single(0.0)  # subnormal numbers are slow
                if len(inverse_scales) > 1:
                    aged = result[1, row, angle, kind]
                    for ring in range(count):
                        aged[ring] = line[ring] * reaction_time(time[ring], lag) * inverse_scales[1, ring]
                for ring in range(count):
                    line[ring] *= inverse_scales[0, ring]


@dataclass(frozen=True)
class Compression:
    """The two bases of K, or of K times the reaction time."""

    components: Floats  # [class x radius, component]
    modes: Floats  # [angle x component, mode]
    columns: slice  # of a rose


def compress(mesh: Mesh, sample: Plumes, level: int, aged: bool) -> tuple[Floats, list[Compression], Floats]:
    """The scales of K by radius, its compressions, and the table from which the roses are built."""
    rows, radii = np.arange(len(sample.hour)), NEAREST * np.exp(mesh.radius.nodes)
    shape = (len(mesh.sigma_v.nodes), len(mesh.width.nodes), len(radii))
    footprints = mesh.footprints(sample, level, rows, np.ones((1 + aged, len(radii))))
    scales = footprints.reshape(1 + aged, -1, len(radii)).mean(axis=1, dtype=float) + 1e-24
    # Radii that the plume hardly reaches, as under a stack, need no accuracy of their own.
    usual = radii**-1.5 * np.array([np.ones(len(radii)), np.minimum(radii + 10, 3600)])[: 1 + aged]
    scales = np.maximum(scales, 1e-4 * usual * (scales / usual).max(axis=1, keepdims=True))
    compressions, tables, start = [], [], 0
    for footprint, scale, tolerance in zip(footprints, scales, TOLERANCES, strict=False):
        scaled = footprint.reshape(-1, footprint.shape[-1]) / np.tile(scale, shape[0] * shape[1])
        components = _leading_vectors(scaled, tolerance**2 * scaled.size / 2)
        reduced = (scaled @ components).reshape(len(rows), -1)[~np.isnan(sample.direction)]
        modes = _leading_vectors(
            reduced, tolerance**2 * len(reduced) * footprint[0].size / 2, most=_SAMPLE_HOURS
        )
        columns = slice(start, start := start + components.shape[1])
        compressions.append(Compression(components.astype(np.float32), modes.astype(np.float32), columns))
        table = mesh.radius.refine(
            mesh.width.refine(mesh.sigma_v.refine(components.reshape(*shape, -1), 0), 1), 2
        )
        tables.append(table * np.exp(mesh.radius.refine(np.log(scale * radii), 0))[:, None])
    tables.append(np.zeros((*tables[0].shape[:3], -start % LANES)))
    return scales, compressions, np.ascontiguousarray(np.concatenate(tables, axis=3), np.float32)


def _leading_vectors(matrix: Floats, allowed: float, most: int = _MOST_COMPONENTS) -> Floats:
    """The fewest right singular vectors, as columns, that leave a sum of squared errors under `allowed`."""
    if not len(matrix):
        return np.zeros((matrix.shape[1], 1))
    # A seeded random sketch (Halko, Martinsson and Tropp 2011) finds the leading subspace of a large matrix.
    sketch = (
        matrix
        if len(matrix) <= most
        else (matrix @ np.random.default_rng(0).normal(size=(matrix.shape[1], most))).T @ matrix
    )
    subspace = np.linalg.qr(sketch.T)[0]
    projected = matrix @ subspace
    energies, vectors = np.linalg.eigh(projected.T @ projected)
    rank = max(int(np.sum(np.cumsum(energies) > allowed)), 1)
    return subspace @ vectors[:, : -rank - 1 : -1]
