"""From a method's keys, a curve and a starting model to the object that inverts it."""

from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import AzimuthalTerms, Curve
from hpcdisp.earth.model import Model
from hpcdisp.invert.algebra import norms
from hpcdisp.invert.parameterisations.groups import Limits, crustal_groups, make_groups, usual_groups
from hpcdisp.invert.parameterisations.interfaces import Interfaces
from hpcdisp.invert.parameterisations.parameters import Parameters
from hpcdisp.invert.problem import Problem
from hpcdisp.invert.profile import default_tops
from hpcdisp.runtime.store import Group
from hpcdisp.stages.fit.explorer import Explorer
from hpcdisp.stages.fit.keys import FitKeys, LeastSquaresKeys
from hpcdisp.stages.fit.records import Inverter
from hpcdisp.stages.fit.search_keys import AnnealKeys, SearchKeys


@dataclass(frozen=True, eq=False)
class Site:
    start: Model
    moho: float | None
    bottom: float
    anisotropic: bool
    # Only a grid's cell has these: the depth above which it is fixed, and the tops of its profile's layers.
    basement: float | None = None
    tops: Floats | None = None


def make_inverter(keys: FitKeys, curve: Curve, terms: AzimuthalTerms | None, site: Site) -> Inverter:
    limits, held = None, [[0, site.basement]] if site.basement else []
    if isinstance(keys, SearchKeys) and keys.basis is None:
        parameters, limits = _groups(keys, curve, site)
    else:
        parameters = keys.parameters(site.start, site.moho, site.bottom, site.anisotropic, site.basement)
    tops = default_tops(parameters.basis) if site.tops is None else site.tops
    if isinstance(keys, SearchKeys):
        return Explorer(keys, _problem(keys, curve, parameters), tops, terms, held, limits)
    return Inverter(keys, _problem(keys, curve, parameters), tops, terms, held)


def annotate_method(group: Group, keys: FitKeys) -> None:
    """With what a reader needs to know of the members, and what may be why a fit is poor."""
    sampled = isinstance(keys, SearchKeys) and not isinstance(keys, AnnealKeys)
    ensemble = keys.ensemble if isinstance(keys, LeastSquaresKeys) else "posterior" if sampled else "noise"
    group.annotate(method=keys.method, speed=keys.speed, ensemble=ensemble, advice="; ".join(keys.advice()))


def _problem(keys: FitKeys, curve: Curve, parameters: Parameters) -> Problem:
    longest = keys.longest_period if isinstance(keys, SearchKeys) else None
    return Problem(curve, parameters, (keys.error_correlation, keys.error_correlated_share), longest or np.inf)


def _groups(keys: SearchKeys, curve: Curve, site: Site) -> tuple[Parameters, Limits]:
    own, local = Interfaces.of(site.start, site.moho, site.basement), site.tops is not None
    groups = [entry.group() for entry in keys.parameter]
    if not groups:
        usual = usual_groups(site.start, own, site.bottom, site.anisotropic, local=local)
        groups = crustal_groups(own) if isinstance(keys, AnnealKeys) else usual
    arguments = (keys.speed, keys.scaling(), site.bottom, keys.fixed)
    parameters, limits = make_groups(site.start, own, groups, *arguments)
    if keys.parameter or local or isinstance(keys, AnnealKeys):
        return parameters, limits
    # Of the default ones, those are left out whose whole range changes the data by less than one error.
    problem = _problem(keys, curve, parameters)
    effect = norms(problem.whiten(problem.origin.jacobian).T) * (limits.high - limits.low)
    felt = [group for group, size in zip(groups, effect, strict=True) if size >= min(1, effect.max())]
    return make_groups(site.start, own, felt, *arguments)
