"""The depth of the LAB and its uncertainty at one place, from the ensemble of any method or from a given model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model, seafloor, velocities
from hpcdisp.earth.scaling import find_moho
from hpcdisp.earth.water import foot_of_water
from hpcdisp.interpret.lab_proxies import PROXIES, ProxySettings, SearchedLayers, proxy_depths
from hpcdisp.invert.ensemble import Ensemble

# A quantity is searched only if the ensemble has the array beside it. ξ has an error only if it was inverted for.
_SEARCHED_IF = {"vs": "vs", "xi": "xi_error", "gc": "gc", "gs": "gs"}
_ROUGH_IF = "interface_probability"
# Rough members are averaged over this factor in depth, up and down. A fall counts if this share of them has it.
_WINDOW, _CREDIBLE = 1.3, 0.975
_OF_VS = np.isin(PROXIES, ("vs", "mid"))


@dataclass(frozen=True, eq=False)
class Profiles:
    """The profiles of one place, on common layers. Depths are in km from the sea surface."""

    tops: Floats
    moho: float
    # "vs" and perhaps "xi", "gc" and "gs", each as [profile, layer] with the best model first and then the members.
    values: dict[str, Floats]
    # A model that is given and not inverted has no uncertainty but that of its layers' thickness.
    given: bool = False
    # Members that have layers of their own show falls of Vs that come from the prior alone.
    are_rough: bool = False

    @classmethod
    def of_model(cls, model: Model) -> "Profiles":
        """Return the one profile of a given model, whose Vs is taken to be Vsv."""
        layers = as_layers(model)
        _, _, vsv, vsh, *_ = velocities(layers)
        xi = np.divide(vsh, vsv, out=np.ones(len(vsv)), where=vsv > 0) ** 2
        return cls(layers.depth, find_moho(layers) or seafloor(layers), {"vs": vsv[None], "xi": xi[None]}, given=True)

    @classmethod
    def of_curve(cls, ensemble: Ensemble, start_moho: float | None) -> "Profiles":
        """Return the profiles of a single curve. Its Moho is the fitted one, or that of the start, or the seafloor."""
        tops = ensemble["depth"]
        floor = foot_of_water(tops, ensemble["vs"], ensemble.get("rho", np.full(len(tops), np.inf)))
        moho = ensemble.get("fitted_moho", floor if start_moho is None else start_moho)
        return cls(tops, float(moho), _searched(ensemble), are_rough=_ROUGH_IF in ensemble)

    @classmethod
    def of_cell(cls, ensemble: Ensemble, crust_layers: int) -> "Profiles":
        """Return the profiles of a cell or a region, whose first `crust_layers` layers are those of the crust."""
        tops = ensemble["depth"]
        return cls(tops, tops[crust_layers], _searched(ensemble), are_rough=_ROUGH_IF in ensemble)


def _searched(ensemble: Ensemble) -> dict[str, Floats]:
    return {name: ensemble.profiles(name) for name, needed in _SEARCHED_IF.items() if needed in ensemble}


class LabEstimate(NamedTuple):
    """The depths of the LAB in km, with one value for each of the PROXIES."""

    # The median over the members and its standard deviation, and the share of the members that have the feature.
    median: Floats
    std: Floats
    share: Floats
    # The depths in the best model, and in the members as [member, proxy].
    best: Floats
    members: Floats


def estimate_lab(profiles: Profiles, settings: ProxySettings, motion: float = np.nan) -> LabEstimate:
    """Find the proxies in every profile, and sum them up over the members. `motion` is in degrees from north.

    With fewer than two members that did not fail, the best model stands in for them and there is no standard
    deviation. If the best model failed, all is NaN.
    """
    succeeded = np.asarray(np.isfinite(profiles.values["vs"]).all(axis=1))
    depths = np.full((len(succeeded), len(PROXIES)), np.nan)
    if not succeeded[0]:
        return LabEstimate(depths[0], depths[0], depths[0], depths[0], depths[1:])
    layers = SearchedLayers.of(profiles.tops, profiles.moho, settings)
    values = {name: values[succeeded] for name, values in profiles.values.items()}
    depths[succeeded] = proxy_depths(layers, values, motion, settings)
    members = depths[1:][succeeded[1:]]
    has_ensemble = len(members) >= 2
    median, std, share = summarise_depths(layers, members if has_ensemble else depths[:1])
    if profiles.are_rough and not _falls_credibly(layers, values["vs"][1:]):
        median[_OF_VS] = std[_OF_VS] = np.nan
    return LabEstimate(median, std if has_ensemble or profiles.given else std * np.nan, share, depths[0], depths[1:])


def _falls_credibly(layers: SearchedLayers, members: Floats) -> bool:
    """Return whether there are two ranges of depth between which Vs falls in nearly all the members [member, layer]."""
    if len(members) < 2 or len(layers.rows) < 2:
        return False
    depth, vs = layers.middles, members[:, layers.rows]
    windows = (depth > depth[:, None] / _WINDOW) & (depth < depth[:, None] * _WINDOW)
    means = np.array([np.average(vs, axis=1, weights=window * (depth - layers.tops)) for window in windows])
    return any((upper > means[row + 1 :]).mean(axis=1).max() >= _CREDIBLE for row, upper in enumerate(means[:-1]))


def summarise_depths(layers: SearchedLayers, depths: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the median of depths [profile, proxy], its standard deviation, and the share of profiles that have one.

    The first two are NaN unless half of the profiles have the feature. The standard deviation includes half the
    distance between the layers, within which no profile can place it.
    """
    median, std, share = np.full((3, depths.shape[1]), np.nan)
    for proxy, column in enumerate(depths.T):
        known = column[np.isfinite(column)]
        share[proxy] = len(known) / max(len(depths), 1)
        if share[proxy] >= 0.5:
            median[proxy] = np.median(known)
            std[proxy] = np.hypot(known.std(ddof=1) if len(known) > 1 else 0, layers.resolution(median[proxy]))
    return median, std, share
