"""The calibration on true models that are drawn from a prior."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError
from hpcdisp.invert.algebra import product
from hpcdisp.invert.appraisal.calibration import MOST_DRAWS, Calibration
from hpcdisp.invert.appraisal.coverage import EDGES, check_members
from hpcdisp.invert.families.parametric import ParametricMethod
from hpcdisp.invert.method import Method, Randomness, Record
from hpcdisp.invert.methods.tv import TarantolaValette, TvSettings
from hpcdisp.invert.objective import State
from hpcdisp.invert.profile import linear_std, middles, profile_slopes, profile_values


class PriorCalibration(Calibration):
    """It shows whether an ensemble samples its posterior, and says nothing of whether the prior suits the Earth."""

    @cached_property
    def source(self) -> ParametricMethod[Any]:
        """The method from whose prior the truths come. One that has no prior gets that of `tv`, on its own layers."""
        method = self.method
        if isinstance(method, ParametricMethod):
            return method
        settings = TvSettings(
            basis="layers", anisotropy=False, fixed=method.settings.fixed, increasing=method.settings.increasing
        )
        return TarantolaValette(settings, replace(method.problem, start=method.start), method.randomness)

    @property
    def quantities(self) -> list[str]:
        return ["vs", "xi"][: 1 + self.source.parameters.anisotropic]

    @cached_property
    def free(self) -> Mask:
        """Where the truths vary, as [quantity, layer]."""
        source, origin = self.source, self.source.objective.origin
        slopes = profile_slopes(source.parameters, origin.x, origin.model, middles(source.tops))
        return np.array([linear_std(slopes[name], source.prior.root) > 1e-9 for name in self.quantities])

    @property
    def tops(self) -> Floats:
        return self.source.tops

    @property
    def weights(self) -> Floats:
        return np.append(np.diff(self.tops), 0 if len(self.tops) > 1 else 1)

    def test(self, number: int) -> Record:
        """Draw one truth, invert its noisy data, and compare it with the bands."""
        seed = self.method.randomness.seed
        true = self._draw(random := random_numbers(seed, Stream.TRUTH, number))
        observed = self.source.objective.noisy(random, true.predicted)
        method = self.method.with_data(observed, Randomness(seed, (number,), Stream.TRUTH))
        method.explore()
        depths = method.depths if isinstance(method, ParametricMethod) else middles(method.tops)
        edges = np.array([self._bands(self.method_for(kind, method), kind, depths) for kind in self.ensembles])
        (low, high), truth = edges.transpose(2, 0, 3, 1, 4), self._profile(true.model, depths)[:, None]
        return {"inside": (low <= truth) & (truth <= high), "width": high - low}

    def _draw(self, random: np.random.Generator) -> State:
        objective = self.source.objective
        for _ in range(MOST_DRAWS):
            x = self.source.draw_from_prior(random)
            if objective.condition:
                x = x + product(self.source.prior.root, objective.condition.remedy(x, self.source.prior.root))
            state = objective.evaluate(x, objective.origin, jacobian=False)
            if state and state.trapped.all():
                return state
        raise InputError(f"none of {MOST_DRAWS} models from the prior is physical and traps all the data's modes")

    def damped_start(self, method: Method[Any]) -> Model:
        return as_layers(self.source.parameters.basis.model, method.tops)

    def _bands(self, method: Method[Any], kind: str, depths: Floats) -> Floats:
        """Return [band, (low, high), quantity, layer]. A member that fails is left out, as it is in an inversion."""
        profiles = []
        for member in range(count := method.settings.realisations):
            try:
                profiles.append(self._profile(method.member_model(member), depths))
            except InputError:
                continue
        check_members(len(profiles), count, kind)
        return np.asarray(np.percentile(profiles, EDGES, axis=0, method=method.percentile_rule))

    def _profile(self, model: Model, depths: Floats) -> Floats:
        values = profile_values(model, self.source.parameters.frame, depths)
        return np.array([values[name] for name in self.quantities])
