"""The arrays that the ensemble of the method `mcmc` has besides those of every method."""

from hpcdisp.common.variables import DATUM, LAYER, SPEED, Variable

_DRAW, _DATA_SET = ("ladder", "draw"), ("data_set",)

BEST = (
    Variable("vs_posterior", LAYER, SPEED, "posterior standard deviation of Vs"),
    Variable("vsv", LAYER, SPEED, "Vsv of the model that fits the unperturbed data"),
    Variable("vsh", LAYER, SPEED, "Vsh of that model"),
    Variable("xi", LAYER, "1", "(Vsh / Vsv)^2 of that model"),
    Variable("start_xi", LAYER, "1", "xi of the starting model"),
    Variable("start_predicted", DATUM, SPEED, "velocity of the starting model"),
    Variable("prior_vs_percentile", ("percentile", *LAYER), SPEED, "percentiles of Vs under the prior"),
    Variable("interface_probability", LAYER, "1", "probability of a step of Vs by 2 % or more within the layer"),
    Variable("noise_scale", DATUM, "1", "posterior median of the factor on the datum's error"),
    Variable("rhat", (), "1", "the largest rank-normalised R-hat of any monitored quantity"),
    Variable("ess", (), "1", "the least bulk or tail effective sample size of any of them"),
    Variable("converged", (), "", "1 if both have reached their targets", "i1"),
    Variable(
        "central_error", (), "1", "RMS difference of the final model's predictions from the draws', over the noise"
    ),
    Variable("steps", (), "", "steps that the coldest chain of each ladder has taken", "i8"),
    Variable(
        "solver_error", (), "1", "RMS difference of the sampler's predictions from the exact ones, over the noise"
    ),
)
ANISOTROPY = (
    Variable("xi_posterior", LAYER, "1", "posterior standard deviation of xi"),
    Variable("anisotropy_probability", LAYER, "1", "probability that the layer is radially anisotropic"),
)
MOHO = (
    Variable("fitted_moho", (), "km", "posterior median of the Moho's depth"),
    Variable("moho_posterior", (), "km", "posterior standard deviation of the Moho's depth"),
)
MEMBER_XI = (Variable("member_xi", LAYER, "1", "xi of a realisation"),)
MEMBER_MOHO = (Variable("member_moho", (), "km", "depth of a realisation's Moho"),)

# Only a single curve has the rest.
CHAINS = (
    Variable("chain_vs", (*_DRAW, *LAYER), SPEED, "Vs of each draw", "f4"),
    Variable("chain_log_likelihood", _DRAW, "1", "logarithm of its likelihood, but for a constant"),
    Variable("chain_misfit", _DRAW, "1", "its normalised RMS misfit, with the errors as they are stated", "f4"),
    Variable("chain_nodes", _DRAW, "", "its number of nodes of Vs that are not at an interface", "i4"),
    Variable("chain_noise_scale", _DRAW + _DATA_SET, "1", "its factor on the errors of each data set"),
    Variable("chain_noise_correlation", _DRAW + _DATA_SET, "octave", "length of their correlation, 0 for none", "f4"),
    Variable("chain_noise_floor", _DRAW + _DATA_SET, "", "1 where the errors have a floor", "i1"),
    Variable("monitored_rhat", ("monitored",), "1", "rank-normalised R-hat of each monitored quantity"),
    Variable("monitored_ess", ("monitored",), "1", "the lesser of its bulk and tail effective sample sizes"),
    Variable("rescues", (), "", "times that a ladder in a far poorer fit began again from a better one", "i4"),
    Variable("swap_rate", ("rung",), "1", "share of the swaps between a temperature and the next that were accepted"),
)
CHAIN_XI = (Variable("chain_xi", (*_DRAW, *LAYER), "1", "xi of each draw", "f4"),)
CHAIN_MOHO = (Variable("chain_moho", _DRAW, "km", "depth of each draw's Moho"),)
CHAIN_WATER = (Variable("chain_water", _DRAW, "km", "depth of each draw's seafloor"),)

MONITORED = Variable("monitored", ("monitored",), "", "quantity whose convergence is watched", "str")
DATA_SET = Variable("data_set", _DATA_SET, "", "data that share a scale and a correlation of their errors", "str")
NODE_COUNT_PRIOR = Variable(
    "node_count_prior", ("node_count",), "1", "prior probability of each number of nodes, from 0"
)
NOISE_SCALE_RANGE = Variable("noise_scale_range", ("range_end",), "1", "least and greatest factor on the errors")
PRIOR_STATEMENT = Variable("prior_statement", ("statement",), "", "the prior in words", "str")


def saved_round(number: int) -> Variable:
    """Return the variable in which the ladders save a round, whose number counts from 0."""
    return Variable(f"round_{number + 1}", ("round_entry",), "", "the states and the draws that a ladder saved")
