"""Two appraisals of Civiero et al. (2024) for a Gaussian method: the model-space projection and the test of depth."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Settings
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import row_depths
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import SettingError
from hpcdisp.invert.appraisal import depth_test, projection
from hpcdisp.invert.appraisal.projection import OFFSETS, Window
from hpcdisp.invert.ensemble import Ensemble
from hpcdisp.invert.families.basis_settings import Depth
from hpcdisp.invert.families.gaussian import GaussianMethod, GaussianSettings
from hpcdisp.invert.method import MethodTable, Part, Record
from hpcdisp.invert.profile import middles

NormDamping = Annotated[float, Field(ge=1e-3, le=1e4)]

_WINDOW, _TESTED = ("window",), ("test_period", "polarisation")
_ROUGHNESS = (Variable("roughness_misfit", (), "1", "normalised RMS misfit of a weakly regularised fit"),)
_TRIAL = (
    Variable("trial_vs", (), SPEED, "mean Vs at which the window is held"),
    Variable("trial_misfit", (), "1", "normalised RMS misfit with all else fitted again"),
)
_PULLED = (Variable("test_deviation", ("polarisation", "test_layer"), SPEED, "Vsv and Vsh less the true ones"),)
_VALLEY = (
    Variable("window_depth", _WINDOW, "km", "mean depth of the functions that are held"),
    Variable("window_thickness", _WINDOW, "km", "their integral over depth"),
    Variable("window_functions", _WINDOW, "", "their number", "i4"),
    Variable("window_vs", _WINDOW, SPEED, "mean Vs of the least misfit"),
    Variable("window_threshold", _WINDOW, "1", "normalised RMS misfit up to which a trial fits"),
    Variable("window_low", _WINDOW, SPEED, "least mean Vs that fits, -inf if all that were tried do"),
    Variable("window_high", _WINDOW, SPEED, "greatest mean Vs that fits, inf if all that were tried do"),
)


class AppraisalSettings(Settings):
    # The numbers of neighbouring functions that are held together, and the depth in km to which that is done.
    projection: list[Annotated[int, Field(ge=1, le=100)]] = []
    projection_bottom: Depth = 410.0
    # The longest periods, in s, for which the depth of resolution is found.
    depth_test: Annotated[list[Period], Field(max_length=100)] = []
    depth_test_damping: NormDamping = 1.0


def _projection_table(ensemble: Ensemble) -> dict[str, Any]:
    names = {"depth_km": "depth", "thickness_km": "thickness", "functions": "functions", "vs_km_s": "vs"}
    names |= {"vs_low_km_s": "low", "vs_high_km_s": "high", "threshold": "threshold"}
    columns = {column: ensemble[f"window_{name}"] for column, name in names.items()}
    return columns | {"uncertainty_km_s": _half_widths(ensemble)}


def _depth_limit_table(ensemble: Ensemble) -> dict[str, Any]:
    periods = ensemble["test_period"]
    columns = {"longest_period_s": np.repeat(periods, 2), "speed": np.tile(ensemble["polarisation"], len(periods))}
    return columns | {f"{name}_km": ensemble[f"{name}_depth"].ravel() for name in ("resolution", "sensitivity")}


def _half_widths(ensemble: Ensemble) -> Floats:
    return np.asarray((ensemble["window_high"] - ensemble["window_low"]) / 2)


def _reach(depth: float) -> str:
    return "nowhere" if np.isnan(depth) else "to the bottom" if np.isinf(depth) else f"to {depth:.3g} km"


AnySettings = TypeVar("AnySettings", bound=GaussianSettings)


class AppraisedMethod(GaussianMethod[AnySettings]):
    """Its `curve_settings` must include the `AppraisalSettings`."""

    tables = {
        **GaussianMethod.tables,
        "projection": MethodTable(
            _projection_table, "window_depth", "model-space projection; see the key `projection`"
        ),
        "depth_limits": MethodTable(_depth_limit_table, "test_depth", "test of depth; see the key `depth_test`"),
    }

    def check(self) -> None:
        super().check()
        bottom, shortest = self._appraisal.projection_bottom, self.problem.curve.period.min()
        if self._appraisal.projection and not self._windows:
            cause = f"projection: the mantle has no run of that many free functions above {bottom:g} km"
            raise SettingError("projection", cause)
        if self._periods and self._periods[0] < shortest:
            cause = f"depth_test: the data begin at {shortest:g} s, above {self._periods[0]:g} s"
            raise SettingError("depth_test", cause)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | ({"polarisation": 2, "test_layer": len(self._test_depths)} if self._periods else {})

    def further_parts(self) -> Iterator[Part]:
        if self._windows:
            yield Part("roughness", {}, _ROUGHNESS, self._roughness)
            yield Part("projection", {"window": len(self._windows), "trial": len(OFFSETS)}, _TRIAL, self._trial)
        grid = {"test_period": len(self._periods), "pull": len(depth_test.PULLS)}
        yield Part("depth_test", grid, _PULLED, self._pulled)

    def derived(self, ensemble: Ensemble) -> dict[Variable, Any]:
        return (self._valleys(ensemble) if self._windows else {}) | (self._limits(ensemble) if self._periods else {})

    @classmethod
    def summary(cls, ensemble: Ensemble) -> list[str]:
        lines = []
        if "window_depth" in ensemble:
            widths = _half_widths(ensemble)
            bounded, span = widths[np.isfinite(widths)], "none is bounded"
            if len(bounded):
                span = f"Vs is uncertain by {bounded.min():.3f} to {bounded.max():.3f} km/s"
            lines.append(f"projection of {counted(len(widths), 'window')}: {span}")
        if "test_depth" in ensemble:
            names = ("Vsv", "Vsh") if "xi_error" in ensemble else ("Vs",)
            depths = zip(names, ensemble["resolution_depth"][-1], strict=False)
            reaches = " and ".join(f"{name} {_reach(depth)}" for name, depth in depths)
            lines.append(f"periods up to {ensemble['test_period'][-1]:g} s resolve {reaches}")
        return lines

    @classmethod
    def remarks(cls, ensemble: Ensemble) -> list[str]:
        if "window_depth" not in ensemble or not (unbounded := int(np.isinf(_half_widths(ensemble)).sum())):
            return []
        return [f"in {counted(unbounded, 'window')} of the projection a change of {100 * OFFSETS[-1]:g} % still fits"]

    @cached_property
    def _appraisal(self) -> AppraisalSettings:
        return self.settings if isinstance(self.settings, AppraisalSettings) else AppraisalSettings()

    @cached_property
    def _windows(self) -> list[Window]:
        counts = sorted(set(self._appraisal.projection))
        return projection.windows(self.parameters.basis, self.prior, counts, self._appraisal.projection_bottom)

    @property
    def _periods(self) -> list[float]:
        return sorted(set(self._appraisal.depth_test))

    @property
    def _test_depths(self) -> Floats:
        return middles(self.tops)[self.tops >= self.parameters.basis.top - 1e-6]

    def _roughness(self) -> Record:
        return {"roughness_misfit": projection.roughness(self.objective, self.prior, self.solver, self.best)}

    def _trial(self, window: int, trial: int) -> Record:
        held = (self._windows[window], OFFSETS[trial])
        vs, misfit = projection.project(self.objective, self.prior, self.solver, self.best, *held)
        return {"trial_vs": vs, "trial_misfit": misfit}

    def _pulled(self, period: int, pull: int) -> Record:
        test = (self._periods[period], depth_test.PULLS[pull], self._appraisal.depth_test_damping)
        return {"test_deviation": depth_test.pulled(self.objective, *test, self._test_depths)}

    def _valleys(self, ensemble: Ensemble) -> dict[Variable, Any]:
        basis, rows, least = self.parameters.basis, [], float(ensemble["roughness_misfit"])
        for window, vs, misfit in zip(self._windows, ensemble["trial_vs"], ensemble["trial_misfit"], strict=True):
            weights = window.weights(basis)
            depth = (weights * row_depths(basis.model)).sum() / weights.sum()
            rows.append((depth, weights.sum(), window.count, *projection.valley(vs, misfit, least)))
        return dict(zip(_VALLEY, zip(*rows, strict=True), strict=True))

    def _limits(self, ensemble: Ensemble) -> dict[Variable, Any]:
        depths, worst = self._test_depths, np.abs(ensemble["test_deviation"]).max(axis=1)
        arrays: dict[Variable, Any] = {
            Variable("test_period", _TESTED[:1], "s", "longest period of the data"): self._periods,
            Variable("pull", ("pull",), SPEED, "change toward which the mantle is pulled"): depth_test.PULLS,
            Variable("polarisation", _TESTED[1:], "", "the S speed", "str"): ["vsv", "vsh"],
            Variable("test_depth", ("test_layer",), "km", "depth"): depths,
        }
        for name, limit in (("sensitivity", depth_test.SENSED), ("resolution", depth_test.RESOLVED)):
            variable = Variable(f"{name}_depth", _TESTED, "km", f"where the result is first off by {limit:g} km/s")
            arrays[variable] = [[depth_test.depth_limit(depths, side, limit) for side in sides] for sides in worst]
        return arrays
