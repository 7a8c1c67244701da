"""From a vector of parameters to a model, and from the model's kernels to those of the parameters."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.anisotropy import FRAMES, STEP, Column, describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import Model, is_anisotropic, layer_table, losses, velocities
from hpcdisp.invert.algebra import product
from hpcdisp.invert.parameterisations.basis import Basis
from hpcdisp.invert.parameterisations.interfaces import Interfaces

_SHEAR = ("vs", "anisotropy")


@dataclass(frozen=True)
class Scaling:
    """The laws by which the other quantities follow the S speed and its anisotropy."""

    # d ln Vp / d ln Vs, or "equal" for the same change in km/s.
    vp: float | Literal["equal"]
    # d ln rho / d ln Vs
    rho: float
    # d ln phi / d ln xi and d ln eta / d ln xi
    phi: float
    eta: float


@dataclass(frozen=True, eq=False)
class Parameters:
    """The parameters of a change to a model. Each adds its load, times its value, to one quantity in each row.

    The change of "vs" is relative, and that of "anisotropy" is relative for xi and absolute for R. "vp" and "rho" come
    on top of the scaling laws, and "vp_vs" in their place. "depth" is in km downward.
    """

    basis: Basis
    # Which average of Vsv and Vsh is "vs": "arithmetic", "voigt" or "vsv".
    frame: str
    scaling: Scaling
    quantity: NDArray[np.str_]
    # The depth at which each acts most.
    centre: Floats
    # The change of each row for a value of 1, as [parameter, row].
    loads: Floats

    @classmethod
    def on(
        cls,
        basis: Basis,
        frame: str,
        scaling: Scaling,
        anisotropic: bool,
        interfaces: Interfaces,
        free: Sequence[float],
    ) -> "Parameters":
        """Return parameters on a basis: Vs on each function, the anisotropy if it is free, and the free interfaces."""
        copies = 1 + anisotropic
        quantity = np.repeat(["vs", "anisotropy", "depth"], [len(basis), anisotropic * len(basis), len(free)])
        loads = np.vstack([*[basis.values] * copies, *(interfaces.shift(basis.model, depth) for depth in free)])
        return cls(basis, frame, scaling, quantity, np.concatenate([*[basis.centre] * copies, free]), loads)

    def __len__(self) -> int:
        return len(self.quantity)

    @property
    def anisotropic(self) -> bool:
        return "anisotropy" in self._by_quantity

    def model(self, x: Floats) -> Model:
        """Return the model that x stands for, or raise an InputError if it is not physical."""
        return self.model_of(self.columns(x))

    def model_of(self, columns: Floats) -> Model:
        """Return the model with these `columns`, or raise an InputError if it is not physical."""
        start, (thickness, vpv, vph, vsv, vsh, eta, rho) = self.basis.model, columns
        if self.anisotropic or is_anisotropic(start):
            return replace(start, thickness=thickness, vp=vpv, vs=vsv, rho=rho, vph=vph, vsh=vsh, eta=eta)
        return replace(start, thickness=thickness, vp=vpv, vs=vsv, rho=rho)

    def tables(self, x: Floats) -> Floats:
        """Return the models [parameter, model] as [column, row, model], with the columns of `layer_table`."""
        start, columns = self.basis.model, self.columns(x)
        count = 9 if self.anisotropic else layer_table(start).shape[1]
        tables = np.empty((x.shape[1], count, len(start))).transpose(1, 2, 0)
        tables[:4] = columns[[0, 1, 3, 6]]
        if count > 4:
            tables[4:7] = columns[[2, 4, 5] if self.anisotropic or is_anisotropic(start) else [1, 3, 5]]
            tables[7:] = losses(start)[..., None]
        return tables

    def columns(self, x: Floats) -> Floats:
        """Return the model as [(thickness, vpv, vph, vsv, vsh, eta, rho), row], without checking it.

        If x is [parameter, model], the result has a last axis for the models.
        """
        fields = self._fields(x.reshape(len(x), -1))
        columns = np.empty((7, len(self._start[0]), x.size // len(x)))
        columns[0] = self.basis.model.thickness[:, None]
        if "depth" in fields:
            columns[0, :-1] += np.diff(fields.pop("depth"), axis=0)
        columns[1:] = self._velocities(fields)
        return columns if x.ndim > 1 else columns[..., 0]

    def shift(self, x: Floats) -> Floats:
        """Return how far each row has moved down, in km."""
        return product(self.loads.T, x * (self.quantity == "depth"))

    def jacobian(self, x: Floats, kernels: Floats) -> Floats:
        """Return the Jacobian [datum, parameter] from kernels [(depth, vpv, vph, vsv, vsh, eta, rho), datum, row]."""
        by_fields = {name: _weighted(kernels[1:], slope) for name, slope in self.slopes(x).items()}
        jacobian = np.empty((kernels.shape[1], len(self)))
        for name, (numbers, loads) in self._by_quantity.items():
            jacobian[:, numbers] = product(by_fields.get(name, kernels[0]), loads)
        return jacobian

    def slopes(self, x: Floats) -> dict[str, Floats]:
        """Return the derivatives [velocity, row] with respect to a row's change of each quantity but the depth."""
        fields = {name: values + 0j for name, values in self._fields(x[:, None]).items() if name != "depth"}
        stepped = {name: fields | {name: fields[name] + 1j * STEP * self._reached[name]} for name in fields}
        return {name: self._velocities(each)[..., 0].imag / STEP for name, each in stepped.items()}

    def moho(self, x: Floats) -> float:
        """Return the depth of the Moho in km."""
        return self.basis.top + float((self.moho_slope * x).sum())

    @cached_property
    def moho_slope(self) -> Floats:
        """The derivatives of the Moho's depth."""
        row = np.abs(self.basis.model.depth - self.basis.top).argmin()
        return np.asarray(self.loads[:, row] * (self.quantity == "depth"))

    def _fields(self, x: Floats) -> dict[str, Column]:
        """Return each quantity's change as [row, model]."""
        return {name: product(loads, x[numbers]) for name, (numbers, loads) in self._by_quantity.items()}

    def _velocities(self, fields: Mapping[str, Column]) -> Column:
        """Return [velocity, row, model], using only sums, products and roots, which all processors round alike."""
        if not fields:
            return self._start
        (vs, radial, vp, phi, eta, rho), law = self._described, self.scaling
        speed, anisotropy = (fields[name] if name in fields else 0 * next(iter(fields.values())) for name in _SHEAR)
        # R is half of ln xi.
        radial, of_xi = (
            (radial + anisotropy, 2 * anisotropy)
            if self.frame == "arithmetic"
            else (radial * (1 + anisotropy), anisotropy)
        )
        scaled = vp + vs * speed if law.vp == "equal" else vp * (1 + law.vp * speed)
        changed = reduce(operator.or_, (values != 0 for values in fields.values()))
        if "vp_vs" in fields:
            scaled = np.where(self._reached["vp_vs"], (vp + vs * fields["vp_vs"]) * (1 + speed), scaled)
        if "vp" in fields:
            scaled = np.where(self._reached["vp"], vp, scaled) + fields["vp"]
        if "rho" in fields:
            rho = rho * (1 + law.rho * speed * ~self._reached["rho"]) + fields["rho"]
        else:
            rho = rho * (1 + law.rho * speed)
        values = (
            vs * (1 + speed),
            radial,
            scaled,
            phi * (1 + law.phi * of_xi),
            eta * (1 + law.eta * of_xi),
            rho,
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(changed, np.array(FRAMES[self.frame].to_velocities(*values)), self._start)

    @cached_property
    def _by_quantity(self) -> dict[str, tuple[NDArray[np.intp], Floats]]:
        """Each quantity's parameters, and their loads as [row, parameter]."""
        numbers = {name: np.flatnonzero(self.quantity == name) for name in dict.fromkeys(self.quantity.tolist())}
        return {name: (chosen, np.asfortranarray(self.loads[chosen].T)) for name, chosen in numbers.items()}

    @cached_property
    def _reached(self) -> dict[str, Column]:
        return {name: np.asarray(loads.any(axis=1, keepdims=True)) for name, (_, loads) in self._by_quantity.items()}

    @cached_property
    def _start(self) -> Floats:
        return velocities(self.basis.model)[..., None]

    @cached_property
    def _described(self) -> tuple[Floats, ...]:
        return tuple(describe(self._start[..., 0], self.frame)[..., None])


def _weighted(kernels: Floats, slopes: Floats) -> Floats:
    """Return the sum of kernels [velocity, datum, row] times slopes [velocity, row], most of which are often zero."""
    total = np.zeros(kernels.shape[1:])
    for place in np.flatnonzero(slopes.any(axis=1)):
        total += kernels[place] * slopes[place]
    return total
