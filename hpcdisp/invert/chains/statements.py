"""A sampler's prior and its outcome in words, for the log and the report."""

import numpy as np

from hpcdisp.common.words import counted
from hpcdisp.invert import diagnostics
from hpcdisp.invert.chains.cell_values import CRUSTAL_ANISOTROPY, FREE, RATIO_STD, VS_MEAN, VS_STD
from hpcdisp.invert.chains.likelihood import Likelihood
from hpcdisp.invert.chains.prior import ANISOTROPIC, RATIO, NodePrior
from hpcdisp.invert.chains.tables import pooled
from hpcdisp.invert.ensemble import Ensemble
from hpcdisp.invert.profile import middles

# A noise scale this near to the top of its range, or this large, may stand for something that the prior cannot express.
_NEAR_THE_LIMIT, _HUGE_SCALE = 0.8, 8.0
# A posterior is at the most nodes, or beyond the 95 % band of the prior, if it has more than these shares there.
_AT_THE_MOST_NODES, _BEYOND_THE_PRIOR = 0.2, 0.25


def describe_prior(prior: NodePrior, likelihood: Likelihood) -> list[str]:
    """Return the sentences that state the prior."""
    settings, stack, values = prior.settings, prior.stack, prior.values
    shapes = "uniform or with a gradient" if settings.gradients else "uniform"
    lines = [
        f"prior of the nodes: {settings.node_range[0]} to {settings.node_range[1]} (Poisson, of mean"
        f" {settings.expected_nodes:g}) down to {_length(stack.bottom)}, with Vs between them {shapes}"
        + ", and never decreasing"
        * settings.increasing
    ]
    speeds = []
    for unit in stack.units:
        cells = (stack.tops >= unit.top) & (stack.tops < min(unit.foot, stack.bottom)) & (values.nature >= FREE)
        if cells.any():
            median, spread = np.exp(values.middles(VS_MEAN)[cells]), 100 * values.middles(VS_STD)[cells]
            speeds.append(f"{_range(median, '.3g')} km/s ± {_range(spread, '.0f')} % in the {unit.name}")
    limits = " and always within {:g} to {:g} km/s".format(*settings.vs_range) if settings.vs_range else ""
    lines.append(f"prior of Vs (log-normal): {'; '.join(speeds)}{limits}")
    if values.overrules_start:
        lines.append("the starting model is far from the data, so that prior follows the curve where the two disagree")
    if sizes := [
        f"{shift.unit.name} {_length(shift.unit.foot - shift.unit.top)},"
        f" within a factor of {np.exp(shift.deviation):.3g}"
        for shift in prior.shifts
    ]:
        lines.append(f"prior of the thicknesses (log-normal, one standard deviation): {'; '.join(sizes)}")
    lines.append(_describe_elasticity(prior))
    (low, high), forms = settings.noise_scale, likelihood.forms
    scale = f"times {low:g}" if low == high else f"times {low:g} to {high:g}, with the smaller factors likelier"
    scale += ", perhaps with a floor" * any(form.has_floor for form in forms)
    scale += ", and perhaps correlated" * (len({form.correlation for form in forms}) > 1)
    return [*lines, f"prior of the noise: the stated errors {scale}"]


def _describe_elasticity(prior: NodePrior) -> str:
    top, bottom = prior.node_span
    rows = prior.median_profile(middles(prior.stack.tops)[top:bottom] - prior.stack.seafloor)
    solid = prior.values.nature[top:bottom] >= FREE
    ratio = rows[0, solid] / rows[1, solid]
    spread = 100 * prior.values.middles(RATIO_STD)[top:bottom][solid] * (1 - prior.values.least_ratio / ratio)
    text = f"prior of Vp/Vs: {_range(ratio, '.3g')}" + f" ± {_range(spread, '.0f')} %" * (prior.room[RATIO] > 0)
    if not prior.frees_anisotropy:
        return f"{text}; the anisotropy is that of the start"
    deviation = 100 * prior.settings.anisotropy_deviation
    return (
        f"{text}; ξ is 1, or with a probability of {ANISOTROPIC:g}"
        f" it is 1 ± {deviation:g} % in the mantle and 1 ± {CRUSTAL_ANISOTROPY * deviation:g} % above"
    )


def summary(ensemble: Ensemble) -> list[str]:
    """Return the lines that sum up the chains of one curve."""
    verdict = "converged" if ensemble["converged"] else "have NOT converged"
    scales = np.median(pooled(ensemble, "noise_scale"), axis=0)
    floors = [" (with a floor)" * bool(share > 0.5) for share in pooled(ensemble, "noise_floor").mean(axis=0)]
    noise = (
        f"{scale:.2f}{floor} for {name}"
        for name, scale, floor in zip(ensemble["data_set"], scales, floors, strict=True)
    )
    lines = [
        *ensemble["prior_statement"].tolist(),
        f"the chains {verdict}: the largest R-hat is {ensemble['rhat']:.3f}, and the least effective sample size"
        f" {ensemble['ess']:.0f}",
        f"the noise is the stated errors times {'; '.join(noise)}",
    ]
    if ensemble["rescues"]:
        lines.append(
            f"{counted(int(ensemble['rescues']), 'time')}, a ladder was caught in a far poorer fit than another and"
            " began again from that one; the draws until then are left out"
        )
    for name, words in (("moho", "the Moho"), ("water", "the seafloor")):
        if f"chain_{name}" in ensemble:
            low, middle, high = np.percentile(pooled(ensemble, name), [2.5, 50, 97.5])
            lines.append(f"{words} is at {middle:.4g} km ({low:.4g} to {high:.4g} with 95 %)")
    return lines


def remarks(ensemble: Ensemble) -> list[str]:
    """Return the reasons for which the posterior of one curve is not to be trusted."""
    found = []
    if diagnostics.ran_out_of_rounds(ensemble):
        worst = ensemble["monitored"][np.argmax(ensemble["monitored_rhat"])]
        found.append(
            f"the chains have not converged (R-hat is {ensemble['rhat']:.3f} for {worst}, and the least effective"
            f" sample size is {ensemble['ess']:.0f}), so the band is not to be trusted;"
            " raise `rounds` or `temperatures`"
        )
    if diagnostics.is_too_approximate(ensemble):
        found.append(
            f"the sampler's predictions differ from the exact solver's by {ensemble['solver_error']:.2f} of the noise,"
            " which may shift the band"
        )
    low, high = ensemble["noise_scale_range"]
    scales = np.median(pooled(ensemble, "noise_scale"), axis=0)
    if low < high and (far := (scales > _NEAR_THE_LIMIT * high) | (scales > _HUGE_SCALE * max(low, 1))).any():
        found.append(
            f"no model comes near to the data of {'; '.join(ensemble['data_set'][far])}; unless their errors are far"
            " too small, the band may be wrong, so check their wave, mode and kind, the water, and the starting model"
        )
    if ensemble["central_error"] > diagnostics.LARGEST_CENTRAL_ERROR:
        found.append(
            "the samples differ so much that their median does not fit the data as they do; the table `fit` has the"
            " median of their predictions, and further modelling should use the members"
        )
    allowed = np.flatnonzero(ensemble["node_count_prior"])
    at_most = (pooled(ensemble, "nodes") == allowed[-1]).mean() - ensemble["node_count_prior"][allowed[-1]]
    if at_most > _AT_THE_MOST_NODES:
        found.append(
            f"the data ask for more than the {allowed[-1]} nodes that `node_range` allows, so the band is too narrow"
        )
    prior, posterior = ensemble["prior_vs_percentile"], np.percentile(pooled(ensemble, "vs"), [16, 84], axis=0)
    beyond = ((posterior[1] < prior[0]) | (posterior[0] > prior[-1])) & (prior[-1] > 1.001 * prior[0])
    if beyond.mean() > _BEYOND_THE_PRIOR:
        depths = ensemble["depth"][beyond]
        found.append(
            f"between {_length(depths[0])} and {_length(depths[-1])} the data ask for a Vs outside the prior's 95 %"
            " band, so the prior may bias the result; check the start and its water, or set `prior_vs` and"
            " `vs_deviation`"
        )
    return found


def _length(km: float) -> str:
    return f"{km:.3g} km" if km >= 1 else f"{1000 * km:.3g} m"


def _range(values: np.ndarray, spec: str) -> str:
    return " to ".join(dict.fromkeys(format(value, spec) for value in (values.min(), values.max())))
