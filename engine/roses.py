"""Emission roses: the emission round each receptor by bearing, with distance and traffic class compressed."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .arrays import Floats, Integers
from .compiled import inline, kernel
from .fast_math import Single, fast_bearing, fast_log, single
from .plume_table import NEAREST
from .source_tree import BATCH, STACK, SourceTree, gather_samples

LANES = 16  # a rose's length in each bearing is a multiple of this


@inline
def spline_weights(offset: Single) -> tuple[Single, Single, Single]:
    """The quadratic B-spline's weights on the bearings before, at and after the nearest one."""
    half = single(0.5)
    return (
        half * (half - offset) * (half - offset),
        single(0.75) - offset * offset,
        half * (half + offset) * (half + offset),
    )


@kernel
def emission_roses(
    tree: SourceTree, x: Floats, y: Floats, left_out: Integers, starts: Integers, basis: Floats, log_step: float,
    bearings: int,
) -> Floats:  # fmt: skip
    """Roses as [bearing, receptor, component].

    `basis` is [sigma_v class, width class, radius, component], times the radius; its radii stand at
    NEAREST exp(n log_step). Receptor n leaves out the leaves in left_out from starts[n] on.
    """
    length = basis.shape[3]
    roses = np.empty((bearings, len(x), length), np.float32)
    rose = np.empty((bearings + 3, length), np.float32)  # with room for the bearings that wrap round
    samples, stack = np.empty((5, BATCH), np.float32), np.empty((STACK, 9))
    places, weights = np.empty((2, BATCH), np.int32), np.empty((5, BATCH), np.float32)
    state = np.empty(3, np.int64)
    for receptor in range(len(x)):
        rose[:], state[:] = 0.0, 0
        omitted = left_out[starts[receptor] :]
        count = 1
        while count:
            count = gather_samples(tree, x[receptor], y[receptor], omitted, state, stack, samples)
            _place(samples, count, basis.shape, log_step, bearings, places, weights)
            _deposit(count, places, weights, basis, rose)
        for component in range(length):
            rose[bearings, component] += rose[0, component]
            rose[1, component] += rose[bearings + 1, component]
            rose[2, component] += rose[bearings + 2, component]
        for bearing in range(bearings):
            _set_lanes(roses, (bearing * len(x) + receptor) * length, rose, (bearing + 1) * length, length)
    return roses


@inline
def _set_lanes(target: Floats, at: int, source: Floats, start: int, length: int) -> None:
    flat_target, flat_source = target.reshape(-1), source.reshape(-1)
    for index in range(length):
        flat_target[np.uint64(at + index)] = flat_source[np.uint64(start + index)]


@kernel
def _place(
    samples: Floats,
    count: int,
    shape: tuple[int, ...],
    log_step: float,
    bearings: int,
    places: Integers,
    weights: Floats,
) -> None:
    """Each sample's cell in the basis and in the rose, its offsets within them, and its emission over distance."""
    last_v, last_width, last_radius = (
        single(max(shape[0] - 2, 0)),
        single(max(shape[1] - 2, 0)),
        single(shape[2] - 1.001),
    )
    widths, radii = single(shape[1]), single(shape[2])
    per_log, per_radian = single(1.0 / log_step), single(bearings / (2.0 * math.pi))
    for index in range(count):
        east, north = samples[0, index], samples[1, index]
        distance = np.sqrt(east * east + north * north + single(1e-5))
        radius = min(max(fast_log(distance * single(1 / NEAREST)) * per_log, single(0.0)), last_radius)
        bearing = fast_bearing(east, north) * per_radian
        v, width = min(np.floor(samples[3, index]), last_v), min(np.floor(samples[4, index]), last_width)
        ring, spoke = np.floor(radius), np.floor(bearing + single(0.5))
        places[0, index], places[1, index] = (v * widths + width) * radii + ring, spoke
        weights[0, index], weights[1, index] = samples[3, index] - v, samples[4, index] - width
        weights[2, index], weights[3, index] = radius - ring, bearing - spoke
        weights[4, index] = samples[2, index] / distance


@kernel
def _deposit(count: int, places: Integers, weights: Floats, basis: Floats, rose: Floats) -> None:
    one, length = single(1.0), basis.shape[3]
    next_width = basis.shape[2] * length if basis.shape[1] > 1 else 0
    next_v = basis.shape[1] * basis.shape[2] * length if basis.shape[0] > 1 else 0
    for index in range(count):
        v, width, ring, emission = weights[0, index], weights[1, index], weights[2, index], weights[4, index]
        inner, outer = emission * (one - ring), emission * ring
        shares = (inner * (one - v), outer * (one - v), inner * v, outer * v)
        spline = spline_weights(weights[3, index])
        for lane in range(0, length, LANES):
            a, b = places[0, index] * length + lane, places[1, index] * length + lane
            sources, targets = (
                (a, a + length, a + next_v, a + next_v + length),
                (b, b + length, b + 2 * length),
            )
            if next_width:
                a += next_width
                wider = (a, a + length, a + next_v, a + next_v + length)
                both = _scaled(shares, one - width) + _scaled(shares, width)
                _mix_lanes(basis, sources + wider, both, rose, targets, spline)
            else:
                _mix_lanes(basis, sources, shares, rose, targets, spline)


@inline
def _scaled(shares: tuple[Single, ...], factor: Single) -> tuple[Single, ...]:
    return shares[0] * factor, shares[1] * factor, shares[2] * factor, shares[3] * factor


def _type_mix_lanes(
    _context: Any, source: Any, starts: Any, shares: Any, target: Any, places: Any, weights: Any
) -> tuple[Any, Any]:
    """With flat float32 arrays and runs of LANES values from each index:

        mix = sum(share * source[start:] for start, share in zip(starts, shares))
        for place, weight in zip(places, weights): target[place:] += weight * mix

    It is written in LLVM's vectors, as Numba leaves so short a loop scalar.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)

        def runs(first: int) -> Any:
            data = context.make_array(signature.args[first])(context, builder, arguments[first]).data
            for item in range(signature.args[first + 1].count):
                address = builder.gep(data, [builder.extract_value(arguments[first + 1], item)])
                factor = builder.extract_value(arguments[first + 2], item)
                factor = builder.insert_element(ir.Constant(vector, None), factor, ir.IntType(32)(0))
                yield (
                    builder.bitcast(address, vector.as_pointer()),
                    builder.shuffle_vector(factor, factor, zeros),
                )

        mix = ir.Constant(vector, None)
        for address, share in runs(0):
            mix = builder.fadd(mix, builder.fmul(builder.load(address, align=4), share))
        for address, weight in runs(3):
            builder.store(
                builder.fadd(builder.load(address, align=4), builder.fmul(mix, weight)), address, align=4
            )

    return types.void(source, starts, shares, target, places, weights), generate


_mix_lanes: Any = intrinsic(_type_mix_lanes)
