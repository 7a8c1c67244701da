"""The limits on the sizes of models, kernels and files."""

import gzip

import numpy as np
import pytest

from hpcdisp import (
    Curve,
    InputError,
    Model,
    invert_damped,
    kernels,
    read_curve,
)


def test_limits(save):
    with pytest.raises(InputError, match="over the limit of 100,000"):
        Model(*np.ones((4, 100_001)))
    thick = Model(*np.tile([[0.01], [6], [3.5], [2.7]], 5001))
    with pytest.raises(InputError, match="limit for kernels"):
        kernels(thick, np.ones(20_000))
    with pytest.raises(InputError, match="takes 5,000"):
        invert_damped(Curve(10, 3, 0.1), thick)
    with pytest.raises(InputError, match="more lines than the limit"):
        read_curve(save(gzip.compress(b"20 4\n" * 2_000_001, 1)))
