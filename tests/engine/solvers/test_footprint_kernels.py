"""Each of the footprint solver's kernels against a plain twin."""

from dataclasses import replace

import numba
import numpy as np
import pytest
import shapely
from dispersion_cases import hours_of, point_solution, random_hours, random_network, source
from scipy import sparse

from cityplume.engine.geometry.quadrilaterals import moments
from cityplume.engine.lanes import at_least_zero, lane_sum, load, repeated, store
from cityplume.engine.physics.plume_table import table_distances, tabulate
from cityplume.engine.physics.release import Release
from cityplume.engine.solvers.footprint.bearings import nearest_spokes, wrapped
from cityplume.engine.solvers.footprint.classes import Classes
from cityplume.engine.solvers.footprint.forest import Sources
from cityplume.engine.solvers.footprint.fourier import LENGTHS, Fourier
from cityplume.engine.solvers.footprint.hour_products import BATCH
from cityplume.engine.solvers.footprint.hour_weights import Response, order_rows, summed_footprint
from cityplume.engine.solvers.footprint.hours import Channels
from cityplume.engine.solvers.footprint.kinds import receptor_nodes, sort_into_kinds
from cityplume.engine.solvers.footprint.low_rank import Vectors
from cityplume.engine.solvers.footprint.mesh import Mesh
from cityplume.engine.solvers.footprint.patterns import Patterns
from cityplume.engine.solvers.footprint.roses import Receptors, add_roses
from cityplume.engine.solvers.footprint.source_samples import Samples
from cityplume.engine.solvers.footprint.values import Points, footprints
from cityplume.engine.sources.families import make_families
from cityplume.engine.sources.fields import Fields


def test_runs_do_what_arrays_do():
    @numba.njit
    def compute(first, second):
        run = at_least_zero(2 * load(first, 3) - load(second, 0) * load(first, 0)) + repeated(0.5)
        store(second, 1, run)
        return lane_sum(run)

    first, second = np.random.default_rng(0).normal(size=(2, 20)).astype(np.float32)
    expected = second.copy()
    expected[1:17] = np.maximum(2 * first[3:19] - second[:16] * first[:16], 0) + 0.5
    assert compute(first, second) == pytest.approx(expected[1:17].sum(), rel=1e-5)
    np.testing.assert_allclose(second, expected, atol=1e-6)


@pytest.mark.parametrize("length", LENGTHS)
def test_the_transform_is_numpys(length):
    values = np.random.default_rng(length).normal(size=(length, 2, 2, 80)).astype(np.float32)
    waves, circle = np.empty_like(values), np.empty((length + 3, 2, 2, 80), np.float32)
    Fourier(length).forward(values, waves)
    expected = np.fft.fft(values[:, :, 0] + 1j * values[:, :, 1], axis=0)
    np.testing.assert_allclose(waves[:, :, 0] + 1j * waves[:, :, 1], expected, atol=1e-4)
    Fourier(length).backward(waves, circle)
    np.testing.assert_allclose(circle / length, values[wrapped(length)], atol=1e-5)


def test_the_footprint_is_the_point_solution():
    hours, radius, angle = hours_of("stable", relaxation_rate=0.02), np.geomspace(3, 3000, 12), 0.1
    plumes = tabulate(Release(2.0), hours, np.ones(1), np.array([1.5]), 4000.0)
    points = Points(radius, np.full(12, 0.04), np.full((1, 12), 0.4), np.full((1, 12), 8.0))
    plain, fresh = footprints(plumes, 0, np.zeros(1, int), np.array([0.5]), np.array([0.06]), points, True)[:, 0, 0]
    sigma_y, time, exposure = point_solution(hours[0], radius * np.cos(angle), 2.0)
    sigma_y = np.hypot(sigma_y, 0.2 * time / np.hypot(1, time * 0.1 * 0.2 / 8))
    expected = exposure * np.exp(-0.5 * (radius * np.sin(angle) / sigma_y) ** 2) / (np.sqrt(2 * np.pi) * sigma_y)
    np.testing.assert_allclose(plain, expected, rtol=0.01)
    np.testing.assert_allclose(fresh, expected * np.exp(-0.02 * time), atol=0.01 * expected.min(), rtol=0.02)


def test_roses_are_the_emission_by_bearing():
    """The table holds smooth functions of radius and class, and the twin sums them over a fine mesh on every piece."""
    network = random_network(60, 0, extent=800)
    network = replace(network, rates=network.rates | {"SO2": network.rates["NOx"] * (np.arange(60) % 2)})
    kinds = sort_into_kinds(make_families([network], Fields(("NOx", "SO2"))), np.array([1.5]))
    pieces = replace(kinds.pieces, bay=np.arange(len(kinds.pieces)))
    classes, distances = Classes.of(pieces, 1.0), table_distances(4000)
    mesh = Mesh.serving(np.full((1, 1, len(distances)), 0.08), distances, 1.0, False, 0.0)
    sources = Sources(replace(kinds, pieces=pieces), [classes], np.zeros(1, bool), np.zeros(1, int), mesh)

    def components(radius, sigma_v, width):
        return np.stack(np.broadcast_arrays(1 / (20 + radius), sigma_v / np.sqrt(20 + radius), np.log(width)), axis=-1)

    table = np.zeros((len(classes), mesh.rings, 16), np.float32)
    table[..., :3] = components(mesh.radii, classes.sigma_v[:, None], classes.width[:, None]) * mesh.radii[:, None]
    spokes, kept = mesh.bearings, np.where(pieces.bay < 40, 0.25, 1)
    receptor = Receptors(np.array([30.0]), np.array([-20.0]), *sources.left_out(sparse.csr_array(1 - kept[None]), 1))
    roses, sums = np.zeros((2, spokes, BATCH, 16), np.float32), np.zeros((1, 2, 1))
    sizes = (np.array([0, 16, 32]), (mesh.rings, spokes, mesh.log_step, mesh.core))
    room = (np.ones((1, spokes + 3, 16), np.float32), Samples.empty(), np.zeros((2, spokes + 3, 32), np.float32))
    spans = np.array([[*sources.spans[0], 0]])
    add_roses(sources.forest, spans, table.reshape(-1, 16), *sizes, receptor, np.ones(1), *room, roses.ravel(), sums)
    found = np.einsum("psc,pf->sfc", roses[:, :, 0, :3], sources.to_fields)

    u, v = ((np.indices((200, 8)).reshape(2, -1).T + 0.5) / (200, 8)).T
    corners = pieces.corners - (30, -20)
    east, north = (
        corners[:, None, 0]
        + u[:, None] * (corners[:, None, 1] - corners[:, None, 0])
        + v[:, None] * (corners[:, None, 3] - corners[:, None, 0])
    ).T
    values = components(np.hypot(east, north), pieces.sigma_v, pieces.width) / len(u)
    for turn in np.linspace(0, 2 * np.pi, 9):

        def window(bearing, turn=turn):
            return np.exp(4 * np.cos(bearing - turn))

        expected = np.einsum("np,npc,pf->fc", window(np.arctan2(east, north)), values, pieces.rates * kept[:, None])
        on_spokes = np.tensordot(window((np.arange(spokes) + 0.5) * 2 * np.pi / spokes), found, 1)
        np.testing.assert_allclose(on_spokes, expected, rtol=0.005)
    np.testing.assert_allclose(sums[0, :, 0] @ sources.to_fields, found.sum(axis=(0, 2)), rtol=1e-4)


@pytest.mark.parametrize("count", [1, 37, BATCH])
def test_hours_are_roses_correlated_with_their_footprints(count):
    random, spokes, modes = np.random.default_rng(0), 64, 5
    plumes = tabulate(Release(1.0), random_hours(300, low_wind="radial"), np.ones(300), np.ones(1), 100.0)
    rows, directions = order_rows(plumes, spokes)
    kernels = random.random((spokes, modes, 2, 16))
    kernels += kernels[-np.arange(spokes)]  # even in the angle
    weights, radial = random.random((len(rows), modes), np.float32), random.random((modes, 2, 16))
    response = Response(
        Vectors(np.eye(modes), np.full(modes, 9)), None, np.fft.fft(kernels, axis=0).real / spokes, radial
    )
    roses, to_fields = random.random((2, spokes, BATCH, 32), np.float32), np.array([[1.0, 2, 5], [0, -0.5, 0]])
    hourly = np.ones((3, 300, 3 + count), np.float32)
    channels = Channels.of(directions, [(response, weights, to_fields)], np.array([16, 16]), np.ones(2))
    channels.add(list(roses.copy()), Fourier(spokes), np.array([True, True, False]), 3, hourly)

    expected, by_field = np.ones(hourly.shape), np.einsum("psrl,pf->fsrl", roses[:, :, :count], to_fields * [1, 1, 0])
    nearest, taps = nearest_spokes(np.nan_to_num(plumes.direction), spokes)
    for row, own in zip(rows, weights, strict=True):
        turned = sum(tap * np.roll(kernels, nearest[row] + step, 0) for step, tap in enumerate(taps[row], -1))
        footprint = np.broadcast_to(radial, kernels.shape) if np.isnan(plumes.direction[row]) else turned
        expected[:, plumes.hour[row], 3:] += np.einsum(
            "fsrl,sl->fr", by_field, np.tensordot(own, footprint, (0, 1)).reshape(spokes, -1)
        )
    np.testing.assert_allclose(hourly, expected, rtol=1e-4)
    summed = summed_footprint(response, weights, directions, 10)[:, 1:-2].transpose(1, 0, 2).reshape(spokes, -1)
    np.testing.assert_allclose(
        np.einsum("srl,sl->r", by_field[0], summed), (expected[0, 10:, 3:] - 1).sum(axis=0), rtol=1e-4
    )


def test_patterns_give_the_fields_back_and_only_small_differences_get_leeway():
    random = np.random.default_rng(0)
    nox = random.lognormal(0, 2, 200)
    rates = np.column_stack([nox, nox * random.uniform(0.9, 1.1, 200), nox * (np.arange(200) < 5), 3 * nox])
    patterns = Patterns.of(rates)
    np.testing.assert_allclose(rates @ patterns.from_fields @ patterns.to_fields, rates, rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(patterns.leeway, [1, 11, 1], rtol=0.15)


def test_kinds_keep_the_emission_and_its_height_however_many_heights_there_are():
    counts = []
    for count in (100, 1000):
        heights = np.linspace(0, 9, count)
        links = source("road", [shapely.LineString([(n, 0), (n, 50)]) for n in range(count)], width=8, height=heights)
        kinds = sort_into_kinds(make_families([links], Fields(("NOx",))), np.array([1.5]))
        link = np.rint(moments(kinds.pieces.corners)[1][:, 0]).astype(int)
        rates, height = kinds.pieces.rates[:, 0] / 1e6, np.array([each.height for each in kinds.releases])[kinds.kind]
        np.testing.assert_allclose(np.bincount(link, rates), 1)
        np.testing.assert_allclose(np.bincount(link, rates * height), heights, atol=1e-9)
        counts += [len(kinds.releases), len(receptor_nodes(heights, kinds.releases))]
    assert max(counts) < 35
