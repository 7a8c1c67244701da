"""Finding which stations are turned over, when several may be."""

import numpy as np

from hpcdisp.earth.checks import Complexes, Floats, Integers


def leading_vector(rows: Floats | Complexes) -> Complexes:
    """Return the first left singular vector by power iteration, since LAPACK's bits depend on the processor."""
    vector = (rows * np.conj(rows[(np.abs(rows) ** 2).sum(axis=1).argmax()])).sum(axis=1).astype(complex)
    for _ in range(20):
        vector = (rows * (np.conj(rows) * vector[:, None]).sum(axis=0)).sum(axis=1)
        vector /= max(np.abs(vector).max(), 1e-300)
    return np.asarray(vector)


def majority_signs(values: Floats) -> Integers:
    """Return the signs of the values, or their opposites if that turns fewer stations over."""
    signs = np.where(values < 0, -1, 1)
    return signs if np.sign(values).sum() >= 0 else np.where(values > 0, -1, 1)
