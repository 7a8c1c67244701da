"""The inverse problem that every method works on: data, and the parameters of a model that should fit them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcdisp.earth.checks import FASTEST, SLOWEST, Floats
from hpcdisp.earth.curve import Curve, branch_name, branches
from hpcdisp.earth.model import core_table
from hpcdisp.earth.scaling import BROCHER_DENSITY, BROCHER_RANGE
from hpcdisp.invert.layers import Layers


@dataclass(frozen=True, eq=False)
class Problem:
    curve: Curve
    layers: Layers

    def core_arguments(self, observed: Floats) -> tuple[Any, ...]:
        """The problem as the Fortran core takes it, with these velocities in place of the curve's."""
        table, codes, *rest = self._constant_arguments
        return (table, codes, np.array([self.curve.period, observed, self.curve.error]).T, *rest)

    def perturbed(self, random: np.random.Generator) -> Floats:
        """The velocities plus independent Gaussian noise of their errors."""
        return self.curve.velocity + self.curve.error * random.standard_normal(len(self.curve))

    @cached_property
    def _constant_arguments(self) -> tuple[Any, ...]:
        curve, layers = self.curve, self.layers
        free = np.flatnonzero(layers.free)
        return (
            core_table(layers.start),
            np.array([curve.wave == "love", curve.mode, curve.kind == "group"], dtype=np.intc).T,
            layers.start.earth == "flattened",
            np.array([free, layers.tied[free], layers.density_follows[free]], dtype=np.intc).T,
            layers.weight[free],
            np.array(BROCHER_DENSITY),
            np.array(BROCHER_RANGE),
            SLOWEST,
            FASTEST * (1 - 1e-12),
        )


def describe_missing(curve: Curve, predicted: Floats) -> str | None:
    """Which data have no trapped mode, in words."""
    parts = []
    for branch, rows in branches(curve).items():
        periods = curve.period[rows][np.isnan(predicted[rows])]
        if len(periods) > 6:
            parts.append(f"{branch_name(*branch)}, at {len(periods)} periods from {periods[0]:g} to {periods[-1]:g} s")
        elif len(periods):
            parts.append(f"{branch_name(*branch)}, at {', '.join(f'{period:g}' for period in periods)} s")
    if not parts:
        return None
    count = np.isnan(predicted).sum()
    return f"{count} of {len(curve)} data have no trapped mode in the model and are not fitted: {'; '.join(parts)}"
