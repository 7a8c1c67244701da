"""The Markov chains of an inversion in the layout of ArviZ, which is a tree of xarray data sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hpcdisp.earth.curve import LABELS
from hpcdisp.errors import InputError
from hpcdisp.results.inversion.ensembles import has_chains
from hpcdisp.results.result_files import stages_of
from hpcdisp.runtime.store import Group

_PREFIX = "chain_"
_DIMS = {"ladder": "chain", "layer": "depth"}
# The draws that describe the sampler and not the Earth. ArviZ would take a "log_likelihood" for that of each datum.
_STATISTICS = {"log_likelihood": "total_log_likelihood", "misfit": "misfit"}


def stage_with_chains(root: Group, stage: str | None) -> Group:
    """Return the named stage, or else the last one that has chains."""
    if not (groups := [group for group in stages_of(root, stage) if has_chains(group)]):
        subject = f"the stage {stage}" if stage else "the result"
        raise InputError(f"{subject} has no chains; the method mcmc stores them when it inverts a single curve")
    return groups[-1]


def chain_tree(group: Group, provenance: Mapping[str, Any]) -> xr.DataTree:
    """Return the groups posterior, sample_stats, observed_data and constant_data of a stage that has chains.

    Each ladder's coldest chain is one chain. The layers in which Vs never varies, such as the water, are left out.
    """
    vs = group[f"{_PREFIX}vs"]
    layers = {"depth": np.flatnonzero(np.ptp(vs, axis=(0, 1)) > 0)}
    names = [name.removeprefix(_PREFIX) for name in group.names() if name.startswith(_PREFIX)]
    draws = _dataset(group, {name: _PREFIX + name for name in names}, ["depth", "data_set"]).isel(layers)
    draws = draws.assign_coords(chain=np.arange(vs.shape[0]), draw=np.arange(vs.shape[1]))
    constants = {name: name for name in ("error", "thickness", "prior_vs_percentile", "node_count_prior")}
    sets = {
        "posterior": draws.drop_vars(list(_STATISTICS)),
        "sample_stats": draws[list(_STATISTICS)].rename(_STATISTICS),
        "observed_data": _dataset(group, {"observed": "observed"}, list(LABELS)),
        "constant_data": _dataset(group, constants, ["depth", "percentile"]).isel(layers),
    }
    about = {"inference_library": "hpcdisp", "stage": group.name, **provenance}
    return xr.DataTree.from_dict({name: data.assign_attrs(about) for name, data in sets.items()})


def _dataset(group: Group, variables: Mapping[str, str], coordinates: list[str]) -> xr.Dataset:
    """Return stored arrays under new names, with those of the coordinates that the stage has."""

    def array(name: str) -> xr.Variable:
        return xr.Variable([_DIMS.get(dim, dim) for dim in group.dims(name)], group[name], group.description(name))

    found = {name: array(name) for name in coordinates if name in group}
    return xr.Dataset({name: array(stored) for name, stored in variables.items()}, found)
