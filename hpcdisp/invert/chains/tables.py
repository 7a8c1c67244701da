"""The tables that an ensemble of transdimensional chains adds to those of every method."""

from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.invert.ensemble import PERCENTILES, Ensemble
from hpcdisp.invert.method import MethodTable


def pooled(ensemble: Ensemble, name: str) -> Floats:
    """Return the draws of a quantity such as "vs" from all the ladders, along one dimension in front."""
    draws = ensemble[f"chain_{name}"]
    return draws.reshape(-1, *draws.shape[2:])


def node_count_posterior(ensemble: Ensemble) -> Floats:
    """Return the share of the draws that have each number of nodes, from 0 on."""
    counts = pooled(ensemble, "nodes").astype(int)
    return np.asarray(np.bincount(counts, minlength=len(ensemble["node_count_prior"])) / len(counts))


def largest_noise_scale(ensemble: Ensemble) -> Floats:
    """Return for each cell the largest factor by which the errors of any of its data sets were scaled."""
    return np.asarray(np.fmax.reduce(ensemble["noise_scale"], axis=-1))


def _layers(ensemble: Ensemble) -> dict[str, Any]:
    return {"depth_km": ensemble["depth"], "thickness_km": ensemble["thickness"]}


def _has_thickness(columns: dict[str, Any]) -> Mask:
    return np.asarray(columns["thickness_km"] > 0)


def _interfaces(ensemble: Ensemble) -> dict[str, Any]:
    names = [name for name in ("interface_probability", "anisotropy_probability") if name in ensemble]
    return _layers(ensemble) | {name: ensemble[name] for name in names}


def _prior(ensemble: Ensemble) -> dict[str, Any]:
    percentiles = zip(PERCENTILES, np.moveaxis(ensemble["prior_vs_percentile"], -2, 0), strict=True)
    return _layers(ensemble) | {f"vs_p{percentile:g}_km_s": values for percentile, values in percentiles}


def _nodes(ensemble: Ensemble) -> dict[str, Any]:
    prior = ensemble["node_count_prior"]
    return {"nodes": np.arange(len(prior)), "prior": prior, "posterior": node_count_posterior(ensemble)}


def _noise(ensemble: Ensemble) -> dict[str, Any]:
    low, median, high = np.percentile(pooled(ensemble, "noise_scale"), PERCENTILES[::2], axis=0)
    octaves = pooled(ensemble, "noise_correlation")
    columns = {"data_set": ensemble["data_set"], "scale": median, "scale_p2.5": low, "scale_p97.5": high}
    columns["correlation_octaves"] = np.percentile(octaves, 50, axis=0, method="lower")
    columns["correlation_probability"] = (octaves > 0).mean(axis=0)
    return columns | {"floor_probability": pooled(ensemble, "noise_floor").mean(axis=0)}


def _convergence(ensemble: Ensemble) -> dict[str, Any]:
    return {"quantity": ensemble["monitored"], "rhat": ensemble["monitored_rhat"], "ess": ensemble["monitored_ess"]}


TABLES = {
    "interfaces": MethodTable(_interfaces, rows_of_cells=_has_thickness),
    "prior": MethodTable(_prior, rows_of_cells=_has_thickness),
    "nodes": MethodTable(_nodes, "chain_nodes", "chains"),
    "noise": MethodTable(_noise, "chain_noise_scale", "chains"),
    "convergence": MethodTable(_convergence, "monitored_rhat", "chains"),
}
