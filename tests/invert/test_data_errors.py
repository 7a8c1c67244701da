"""The filter of correlated errors, against the dense matrices that it stands for."""

import numpy as np
import pytest

from hpcdisp import Curve
from hpcdisp.invert.data_errors import Correlation, DataErrors

RANDOM = np.random.default_rng(4)
PERIODS = {
    "rising": np.geomspace(5, 80, 40),
    "falling": np.geomspace(80, 5, 40),
    "repeated": np.geomspace(5, 80, 8).repeat(5),
    "shuffled": RANDOM.choice(np.geomspace(5, 80, 25), 40),
}


def two_branches(periods, octaves, share):
    """Return the errors of two interleaved branches, and their correlation matrix."""
    wave = np.where(np.arange(len(periods)) % 3, "rayleigh", "love")
    matrix = share * np.exp(-np.abs(np.log2(periods[:, None] / periods)) / octaves) * (wave[:, None] == wave)
    curve = Curve(periods, 3 + 0 * periods, 0.1, wave=wave)
    return DataErrors.of(curve, Correlation(octaves, share)), matrix + (1 - share) * np.eye(len(periods))


@pytest.mark.parametrize("order", PERIODS)
@pytest.mark.parametrize(("octaves", "share"), [(0.5, 0.9), (100, 0.999), (1e-4, 0.3)])
def test_filter_is_a_root_of_the_correlation_matrix(order, octaves, share):
    errors, matrix = two_branches(PERIODS[order], octaves, share)
    root, inverse = errors.colour(np.eye(40)), errors.whiten(np.eye(40))
    np.testing.assert_allclose(root @ root.T, matrix, atol=1e-12)
    np.testing.assert_allclose(inverse @ root, np.eye(40), atol=1e-11)
    assert errors.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    if order != "shuffled":
        np.testing.assert_allclose(root, np.linalg.cholesky(matrix), atol=1e-11)
    values, gain, factor = RANDOM.normal(size=40), RANDOM.normal(size=(3, 40)), RANDOM.uniform(0.5, 2, 40)
    np.testing.assert_allclose(errors.whiten(values), inverse @ values, atol=1e-10)
    np.testing.assert_allclose(errors.rescaled(gain, factor), gain @ inverse @ np.diag(factor) @ root, atol=1e-9)


def test_a_hundred_thousand_errors_get_their_correlation():
    periods = 2 ** np.linspace(-5, 15, 100_001)
    errors = DataErrors.of(Curve(periods, 3 + 0 * periods, 0.1), Correlation(0.001, 0.8))
    noise = errors.colour(np.random.default_rng(1).standard_normal(len(periods)))
    assert noise.var() == pytest.approx(1, abs=0.03)
    assert np.mean(noise[5:] * noise[:-5]) == pytest.approx(0.8 / np.e, abs=0.03)


def test_independent_errors_are_left_as_they_are():
    errors = DataErrors.of(Curve([10, 20], [3, 3.5], 0.1), Correlation())
    assert errors.whiten(np.array([1.0, 2.0])).tolist() == [1, 2]
    assert errors.log_determinant == 0
