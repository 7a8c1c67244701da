"""The methods of inversion, a file each. A line in `METHODS` makes one available to every stage and function."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcdisp.invert.method import Method

# The class of each method, which is imported only when a job uses it.
METHODS = {
    "damped": "hpcdisp.invert.methods.damped.Damped",
    "lm": "hpcdisp.invert.methods.lm.LevenbergMarquardt",
    "svd": "hpcdisp.invert.methods.svd.TruncatedSvd",
    "tv": "hpcdisp.invert.methods.tv.TarantolaValette",
    "na": "hpcdisp.invert.methods.na.NeighbourhoodAlgorithm",
    "anneal": "hpcdisp.invert.methods.anneal.Annealing",
    "gridsearch": "hpcdisp.invert.methods.gridsearch.GridSearch",
    "mcmc": "hpcdisp.invert.methods.mcmc.TransdimensionalMcmc",
}


def method_class(name: str) -> "type[Method[Any]]":
    """Return the class of the method of this name."""
    module, _, attribute = METHODS[name].rpartition(".")
    method: type[Method[Any]] = getattr(import_module(module), attribute)
    return method
