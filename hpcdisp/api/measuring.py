"""The functions that measure dispersion from seismograms and from noise correlations."""

import os
from typing import Any

from numpy.typing import ArrayLike

from hpcdisp.api.calls import Call
from hpcdisp.api.result import Result


def measure_noise(correlations: str | os.PathLike[str], periods: ArrayLike, **settings: Any) -> Result:
    """Measure group and phase velocities of Rayleigh waves from a folder of noise correlations."""
    return Call().run("noise", {"correlations": correlations, "periods": periods, **settings})
