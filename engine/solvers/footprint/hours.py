"""From a batch of roses to its hours. A channel is one pattern of emission under K, or under the fresh K."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...lanes import aligned_empty
from .bearings import WRAPPED
from .fourier import Fourier
from .hour_products import BATCH, add_hours
from .hour_weights import Directions, Response

_UNLIKE = 20.0  # times


@dataclass(frozen=True)
class Channels:
    """All channels through a block, with their modes side by side."""

    directions: Directions
    patterns: list[int]
    spectra: list[Floats]  # [wave, mode, profile x lane]
    radial: list[Floats]  # [mode, profile x lane]
    first_modes: Integers  # by channel, and then the number of all modes
    weights: Floats  # [row, mode]
    to_fields: Floats  # [channel, field]

    @classmethod
    def of(
        cls,
        directions: Directions,
        responses: Sequence[tuple[Response, Floats, Floats]],
        lanes: Integers,
        leeway: Floats,
    ) -> "Channels":
        """Each response comes with its weights, and what it adds to as [pattern, field]. The rest is by pattern."""
        patterns, spectra, radial, weights, to_fields = [], [], [], [], []
        for response, by_row, scales in responses:
            for pattern in np.flatnonzero(scales.any(axis=1)).tolist():
                modes = len(response.radial) - len(response.joint) + response.joint.needed(leeway[pattern])
                patterns.append(pattern)
                spectra.append(_in_lanes(response.spectra[:, :modes], lanes[pattern]))
                radial.append(_in_lanes(response.radial[:modes], lanes[pattern]))
                weights.append(by_row[:, :modes])
                to_fields.append(scales[pattern])
        first_modes = np.cumsum([0, *map(len, radial)])
        return cls(
            directions,
            patterns,
            spectra,
            radial,
            first_modes,
            np.hstack([np.empty((len(directions.hour), 0), np.float32), *weights]),
            np.array(to_fields, np.float32),
        )

    def add(self, roses: Sequence[Floats], fourier: Fourier, wanted: Floats, first: int, hourly: Floats) -> None:
        """Add to the wanted fields of hourly[field, hour, first:], from each pattern's roses[spoke, receptor, lane]."""
        to_fields, spokes = self.to_fields * wanted, len(roses[0])
        channels = np.flatnonzero(to_fields.any(axis=1))
        sizes = {}
        for pattern in {self.patterns[channel] for channel in channels}:
            sizes[pattern] = _even_out(roses[pattern])
            fourier.forward(roses[pattern].reshape(spokes, 1, 2, -1), roses[pattern].reshape(spokes, 1, 2, -1))
        rows = spokes + WRAPPED + 1
        by_mode = aligned_empty(rows * self.first_modes[-1] * BATCH)  # each channel's [row, mode, receptor] in turn
        for channel in channels:
            by_wave = roses[self.patterns[channel]].transpose(0, 2, 1)
            own = by_mode[slice(*self.first_modes[channel : channel + 2] * rows * BATCH)].reshape(rows, -1, BATCH)
            np.matmul(self.spectra[channel], by_wave, out=own[:spokes])
            np.matmul(self.radial[channel], by_wave[0], out=own[-1])
            circle = own[:-1].reshape(rows - 1, -1, 2, BATCH // 2)
            fourier.backward(circle[:spokes], circle)
            if (size := sizes[self.patterns[channel]]) is not None:
                own *= size
        add_hours(self.directions, self.weights, self.first_modes, channels, to_fields, by_mode, first, hourly)


def _even_out(roses: Floats) -> Floats | None:
    """Divide the roses by their sizes and return those, if two that share a transform are very unlike.

    The rounding of the larger would swamp the smaller.
    """
    sizes = np.abs(roses.sum(axis=0)).sum(axis=1)
    if not (np.roll(sizes, BATCH // 2) > _UNLIKE * sizes).any():
        return None
    roses /= np.where(sizes > 0, sizes, 1)[:, None]
    return sizes


def _in_lanes(values: Floats, lanes: int) -> Floats:
    """From [..., profile, component] to [..., profile x lane]."""
    result = np.zeros((*values.shape[:-1], lanes), np.float32)
    result[..., : values.shape[-1]] = values[..., :lanes]
    return result.reshape(*values.shape[:-2], -1)
