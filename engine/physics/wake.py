"""The flow round a building, as PRIME has it (Schulman et al. 2000, as coded in AERMOD 24142).

The building is a block that faces the wind. `along` is the distance downwind of its upwind face, and `aside` the
distance across the wind from its middle.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import inline, kernel
from ..fast_math import Single, clamp, cube_root, single

# A stack's obstacles are [structure, sector, column], with a last sector for air that has no direction.
# FACE is downwind of the stack, and OFFSET to its left. STRENGTH is the share of the plume that the wake governs.
HEIGHT, WIDTH, LENGTH, FACE, OFFSET, STRENGTH = range(6)
SECTORS = 36

WAKE_LENGTH, FADED_BY = 15.0, 50.0  # in scales R behind the building
NEUTRAL_INTENSITY_Z, NEUTRAL_INTENSITY_Y = 0.06, 0.08
_DEFICIT, _STIRRING = 0.7, 1.7


class Block(NamedTuple):
    height: float  # H
    width: float  # W
    length: float  # L
    scale: float  # R
    cavity_length: float  # LR, behind the lee face
    cavity_top: float  # Hc
    crest: float  # how far along the cavity is that high


def sector_of(wind_direction: Floats, is_radial: Any) -> Any:
    """The row of a stack's obstacles for each wind."""
    nearest = np.round(np.nan_to_num(wind_direction) * (SECTORS / (2 * np.pi))).astype(np.int64) % SECTORS
    return np.where(is_radial, SECTORS, nearest)


def wake_scale(height: Any, width: Any) -> Any:
    """R (m)."""
    smaller = np.minimum(height, width)
    return np.cbrt(smaller**2 * np.minimum(np.maximum(height, width), 8 * smaller))


def cavity_length(height: Any, width: Any, length: Any) -> Any:
    """LR (m), after Fackrell (1984)."""
    power = 0.3 * np.clip((width / height - 0.33) / 0.67, 0, 1)
    return 1.8 * width / (np.clip(length / height, 0.3, 3) ** power * (1 + 0.24 * width / height))


def blocks_of(obstacles: Floats) -> Floats:
    """The fields of a `Block`, as columns, for each of a stack's obstacles."""
    height, width, length = (np.maximum(obstacles[..., column], 0.01) for column in (HEIGHT, WIDTH, LENGTH))
    scale = wake_scale(height, width)
    reattaches = length > 0.9 * scale  # the flow that parts from the roof's front edge comes down on the roof again
    top, crest = np.where(reattaches, height, height + 0.22 * scale), np.where(reattaches, length, scale / 2)
    return np.stack([height, width, length, scale, cavity_length(height, width, length), top, crest], axis=-1)


def fades_of(obstacles: Floats | None) -> Floats:
    """[sector, 3], for `wake_share`: the structures' whole strength, and the distances between which it is lost."""
    if obstacles is None:
        return np.tile(np.array([0, 1, 2], np.float32), (SECTORS + 1, 1))
    lee, strength = obstacles[..., FACE] + obstacles[..., LENGTH], obstacles[..., STRENGTH]
    scale = np.maximum(wake_scale(obstacles[..., HEIGHT], obstacles[..., WIDTH]), 0.01)
    start, end = (np.average(lee + scales * scale, 0, strength + 1e-12) for scales in (WAKE_LENGTH, FADED_BY))
    return np.column_stack([np.minimum(strength.sum(axis=0), 1), start, end]).astype(np.float32)


@inline
def block_from(row: Floats) -> Block:
    return Block(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@inline
def wake_share(strength: Single, start: Single, end: Single, distance: Single) -> Single:
    """The weight of the wake's plume at a distance from the stack. The ordinary plume has the rest."""
    gone = clamp((distance - start) / (end - start))
    return strength * (single(1.0) - gone * gone * (single(3.0) - single(2.0) * gone))


@inline
def cubed_wake_height(height: Any, scale: Any, growth: Any) -> Any:
    """The cube of the wake's height (m3), at `growth` scales R downwind of the upwind face."""
    return (1.2 * scale) ** 3 * growth + height**3


@inline
def wake_size(block: Block, along: float) -> tuple[float, float]:
    """The wake's height and half-width (m)."""
    growth = max(along, 1e-6) / block.scale
    height = cube_root(cubed_wake_height(block.height, block.scale, growth))
    return height, block.width / 2.0 + block.scale / 3.0 * cube_root(growth)


@inline
def cavity_half_width(block: Block) -> float:
    return block.width / 2.0 + block.scale / 3.0


@inline
def cavity_height(block: Block, along: float) -> float:
    """A quarter ellipse from the crest to the cavity's end."""
    gone = max(along - block.crest, 0.0) / (block.length + block.cavity_length - block.crest)
    return block.cavity_top * math.sqrt(max(1.0 - gone * gone, 0.0))


@inline
def recovery(block: Block, along: float) -> float:
    """q: by what factor the wake has weakened since the lee face."""
    return cube_root(1.0 + max(along - block.length, 0.0) / block.scale) ** 2


@inline
def onset(block: Block, along: float) -> float:
    """m: how much of the wake has formed, from none at the upwind face to all at the lee."""
    return min(max(along / block.length, 0.0), 1.0)


@inline
def wind_factor(block: Block, along: float, aside: float, height: float, size: tuple[float, float], q: float) -> float:
    """The wind over the undisturbed wind. `size` and `q` are the wake's at this place."""
    top, half_width = size
    if along <= 0.0 or height >= top or abs(aside) >= half_width:
        return 1.0
    fringe = min((half_width - abs(aside)) / min(block.scale / 3.0, half_width - block.width / 2.0), 1.0)
    cavity = min(cavity_height(block, along), 0.999 * top)
    lowest = max(1.0 - 2.0 * _DEFICIT * fringe * onset(block, along) * top / (q * (top + cavity)), 0.01)
    return lowest + (1.0 - lowest) * max(height - cavity, 0.0) / (top - cavity)


@kernel
def streamline_slope(block: Block, along: float, aside: float, height: float) -> float:
    """dz/dx of the mean flow, which rises over the roof and comes down behind."""
    scale, end = block.scale, block.length + block.cavity_length
    if along <= -scale or along >= block.length + WAKE_LENGTH * scale:
        return 0.0
    bulge, fall = 0.22 * scale, end - scale / 2.0  # D and E
    damping = 1.0 + max(height - block.height, 0.0) / scale  # p
    if along < 0.0:
        slope = 2.0 * bulge * (along + scale) / (scale**2 * damping**3)
    elif along < scale / 2.0:
        slope = 4.0 * bulge * (1.0 - 2.0 * along / scale) / (scale * damping**3)
    else:
        if along < end:
            slope = bulge * (scale - 2.0 * along) / (fall**2 * damping)
        else:
            slope = -2.0 * bulge * scale / (fall * damping * (along - end + scale))
        if height < block.height:
            slope *= (max(height, 0.0) / block.height) ** 0.3
    return slope * min(max(3.0 * (cavity_half_width(block) - abs(aside)) / scale, 0.0), 1.0)


@inline
def wake_intensity(ambient: float, neutral: float, formed: float, q: float) -> float:
    """The turbulence's intensity in the wake, from that of the undisturbed air and that of neutral air."""
    far = min(ambient, neutral)
    stirred = far + (_STIRRING * neutral - (1.0 - _DEFICIT) * far) / (q - _DEFICIT)
    return ambient + formed * (stirred - ambient)


@kernel
def cavity_spreads(block: Block, wind_ratio: float) -> tuple[float, float]:
    """sigma_z and sigma_y (m) of what the cavity holds. `wind_ratio` is the roof's wind over the stack's."""
    width = min(max(block.width, block.height / 3.0), 3.0 * block.height)
    return math.sqrt(2.0 / math.pi) / 3.0 * block.cavity_top * wind_ratio, width / math.sqrt(2.0 * math.pi)
