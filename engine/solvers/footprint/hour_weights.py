"""Hours as weights on modes, with every time profile folded in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...physics.plume_table import Plumes
from .basis import Basis
from .bearings import WRAPPED, nearest_spokes, spline_spectrum, wrapped
from .low_rank import Vectors, leading_vectors

_FINER = 10.0  # the radial rows take so much less error, if that needs no more modes than the others have
_JOINT_TOLERANCE = 0.45  # of the modes' own


class Directions(NamedTuple):
    """A block's rows in order of direction, in sheaves that have the same nearest spoke."""

    hour: Integers  # by row
    taps: Floats  # [row, 3]: its weights on three rows of a wrapped circle
    starts: Integers  # where each sheaf's rows begin
    spoke: Integers  # by sheaf: the first of those three. The radial rows' last is just after the circle


@dataclass(frozen=True)
class Response:
    """How the hours respond to roses, for K or for the fresh K.

    Profiles rise and fall together, so far fewer joint modes are needed than profiles times modes. The radial rows have
    joint modes of their own, padded to the same number.
    """

    joint: Vectors  # over profile x mode
    calm: Floats  # [profile x component, joint mode]
    spectra: Floats  # [wave, joint mode, profile, component]
    radial: Floats  # [joint mode, profile, component]

    def weights(self, directed: Floats, calm: Floats) -> Floats:
        """[row, joint mode], from what `by_profile` gives."""
        return np.vstack([_padded(directed @ self.joint.columns, len(self.radial)), calm @ self.calm])


def order_rows(plumes: Plumes, spokes: int) -> tuple[Integers, Directions]:
    """The plumes' rows in order, which puts the radial ones last."""
    is_radial = np.isnan(plumes.direction)
    spoke, taps = nearest_spokes(np.nan_to_num(plumes.direction), spokes)
    spoke[is_radial], taps[is_radial] = spokes + WRAPPED - 2, (0, 0, 1)
    rows = np.argsort(spoke, kind="stable")
    starts = np.unique(spoke[rows], return_index=True)[1]
    return rows, Directions(plumes.hour[rows], taps[rows], np.append(starts, len(rows)), spoke[rows[starts]])


def by_profile(
    basis: Basis, plumes: Sequence[Plumes], rows: Integers, factors: Floats, usual: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """For K and perhaps the fresh K: directed rows as [row, profile x mode], and radial as [row, profile x component].

    `plumes` are the probes', with factors of 1. `factors` is [profile, hour], and `usual` their means in the run.
    """
    first, is_radial = plumes[0], np.isnan(plumes[0].direction[rows])
    factors, (rows, radial_rows) = factors[:, first.hour], (rows[~is_radial], rows[is_radial])
    emitted = (factors.T * first.weight[:, None] / usual).astype(np.float32)[:, :, None]
    for modes in basis.modes:
        directed = np.stack([modes.weights(plumes, rows, np.sqrt(factor[rows])) for factor in factors], axis=1)
        calm = basis.radial_components(plumes, radial_rows, modes.is_fresh)[:, None]
        yield _side_by_side(emitted[rows] * directed), _side_by_side(emitted[radial_rows] * calm)


def responses(basis: Basis, plumes: Sequence[Plumes], factors: Floats, usual: Floats) -> Iterator[Response]:
    """The same arguments, for hours that stand for the run's."""
    weights = list(by_profile(basis, plumes, np.arange(len(plumes[0].hour)), factors, usual))
    sizes = [np.linalg.norm(each, axis=1) for each in weights[0]]  # the fresh K's errors count against K's size
    usual = usual.astype(np.float32)[:, None]
    for modes, (directed, calm) in zip(basis.modes, weights, strict=True):
        joint = _compress_rows(directed, modes.tolerance, sizes[0]) if len(usual) > 1 else modes.vectors.as_axes()
        spare = _compress_rows(calm, modes.tolerance / _FINER, sizes[1])
        count = max(spare.needed(_FINER), len(joint))
        calm_modes = _padded(spare.columns[:, :count], count)
        mixing = joint.columns.reshape(len(usual), len(modes.vectors), -1) * usual[:, None]
        spectra = np.einsum("wcn,pnm->wmpc", _spectra(modes.by_angle), mixing, optimize=True)
        yield Response(joint, calm_modes, _padded(spectra, count), calm_modes.T.reshape(count, len(usual), -1) * usual)


def _side_by_side(values: Floats) -> Floats:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def summed_footprint(response: Response, weights: Floats, directions: Directions, lead_in: int) -> Floats:
    """K summed over the block's own hours, as [profile, wrapped spoke, component]."""
    spokes, counted = len(response.spectra), weights * (directions.hour >= lead_in)[:, None]
    by_row, by_spoke = np.zeros((spokes + WRAPPED + 1, counted.shape[1])), np.zeros((spokes, counted.shape[1]))
    for spoke, own in zip(directions.spoke, map(slice, directions.starts, directions.starts[1:]), strict=True):
        by_row[spoke : spoke + 3] += directions.taps[own].T @ counted[own]
    np.add.at(by_spoke, wrapped(spokes), by_row[:-1])
    by_wave = np.einsum("wm,wmpc->pwc", np.fft.rfft(by_spoke, axis=0), response.spectra[: spokes // 2 + 1])
    summed = spokes * np.fft.irfft(by_wave, axis=1) + np.tensordot(by_row[-1], response.radial, 1)[:, None]
    return summed[:, wrapped(spokes)]


def _compress_rows(matrix: Floats, tolerance: float, sizes: Floats) -> Vectors:
    """Each row's error counts against its size, or the mean size if that is more."""
    sizes = np.maximum(sizes, sizes.sum() / max(len(sizes), 1) + 1e-30)
    return leading_vectors(matrix / sizes[:, None], (_JOINT_TOLERANCE * tolerance) ** 2 * len(sizes), matrix.shape[1])


def _padded(values: Floats, count: int) -> Floats:
    """With zeros, to so many along the second axis."""
    return np.pad(values, [(0, count - values.shape[1] if axis == 1 else 0) for axis in range(values.ndim)])


def _spectra(by_angle: Floats) -> Floats:
    """The modes' Fourier transforms as [wave, component, mode], over the number of spokes.

    K is even in the angle. Dividing by the B-spline's spectrum, once for the roses and once for the wind's direction,
    undoes its smoothing.
    """
    spokes, angles = 4 * len(by_angle), np.arange(len(by_angle))
    waves = np.arange(spokes)[:, None]
    cosines = np.cos(waves * angles * 2 * np.pi / spokes) * np.where(angles, 2, 1)
    return np.tensordot((cosines / spline_spectrum(waves, spokes) ** 2 / spokes).astype(np.float32), by_angle, 1)
