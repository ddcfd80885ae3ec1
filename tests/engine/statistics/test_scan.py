"""The compiled scan of a series against NumPy's sum, count and sort."""

import numpy as np
import pytest

from cityplume.engine.statistics.summaries import _MOST_INSERTED, _scan


@pytest.mark.parametrize("kept", [0, 1, 19, _MOST_INSERTED, _MOST_INSERTED + 1, 500])
@pytest.mark.parametrize("receptors", [1, 37])
def test_a_scan_gives_the_sum_the_counts_and_the_highest_values(kept, receptors):
    values = np.random.default_rng(0).lognormal(3, 1, (500, receptors)).round().astype(np.float32)  # with ties
    before, thresholds = values.copy(), [20.0, 200.0]
    total, over, top = _scan(values, thresholds, kept)
    np.testing.assert_array_equal(values, before)
    np.testing.assert_array_equal(total, values.sum(axis=0, dtype=float))
    np.testing.assert_array_equal(over, [(values > each).sum(axis=0) for each in thresholds])
    np.testing.assert_array_equal(np.sort(top, axis=0), np.sort(values, axis=0)[500 - kept :])
