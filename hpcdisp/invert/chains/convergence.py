"""Whether Markov chains have converged: the rank-normalised R-hat and effective sample sizes of Vehtari et al. (2021).

Each function takes draws as [chain, draw, quantity] and returns one value for each quantity. Every chain is split in
two, so one chain is enough, and a drift counts as a disagreement. A quantity gets NaN if any of its draws is NaN, or if
the chains have fewer than four draws. A sampler stops by these values, so they use neither BLAS nor NumPy's
transcendental functions, whose bits change with the processor.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import Floats

_FEWEST_DRAWS = 4
# The quantiles whose precision the tail's effective sample size measures.
_TAILS = (0.05, 0.95)


def rank_rhat(draws: ArrayLike) -> Floats:
    """Return the larger of the R-hat of the ranks and that of the ranks of the distances from the median.

    The first finds chains that differ in location, and the second those that differ in spread. A constant quantity has
    an R-hat of 1, and one that is stuck at different values in different chains has an infinite one.
    """

    def larger(chains: Floats) -> Floats:
        halves = _split(chains)
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        return np.maximum(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded)))

    return _for_each_quantity(larger, draws, constant=lambda count: 1)


def bulk_ess(draws: ArrayLike) -> Floats:
    """Return the number of independent draws that would give the centre of the distribution as precisely.

    It is the number of all the draws for a constant quantity.
    """
    return _for_each_quantity(lambda chains: _ess(_normal_scores(_split(chains))), draws, constant=float)


def tail_ess(draws: ArrayLike) -> Floats:
    """Return the number of independent draws that would give the worse of the 5 and 95 % quantiles as precisely.

    It is the number of all the draws for a constant quantity.
    """

    def smaller(chains: Floats) -> Floats:
        low, high = np.quantile(chains, _TAILS, axis=(1, 2), keepdims=True)
        halves = _split(chains)
        return np.minimum(_ess((halves <= low).astype(float)), _ess((halves <= high).astype(float)))

    return _for_each_quantity(smaller, draws, constant=float)


def _for_each_quantity(
    statistic: Callable[[Floats], Floats], draws: ArrayLike, constant: Callable[[int], float]
) -> Floats:
    """Apply a statistic of [quantity, chain, draw] to the quantities that vary. `constant` gives that of the others."""
    chains = np.ascontiguousarray(np.moveaxis(np.asarray(draws, dtype=float), 2, 0))
    values = np.full(len(chains), np.nan)
    if chains.shape[1] and chains.shape[2] >= _FEWEST_DRAWS:
        low, high = chains.min(axis=(1, 2)), chains.max(axis=(1, 2))
        values[low == high] = constant(chains.shape[1] * chains.shape[2])
        if (varies := low < high).any():
            values[varies] = statistic(chains[varies])
    return values


def _split(chains: Floats) -> Floats:
    """Return the first and the last half of each chain as chains of their own. An odd draw in the middle is dropped."""
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


@lru_cache(maxsize=2)
def _scores_of_ranks(count: int) -> Floats:
    """Return Blom's normal scores of the ranks 1, 1.5, 2, ... `count`."""
    inverse = NormalDist().inv_cdf
    return np.array([inverse((twice / 2 + 0.625) / (count + 0.25)) for twice in range(2 * count - 1)])


def _normal_scores(chains: Floats) -> Floats:
    """Replace each draw by the normal score of its rank among all the chains. Equal draws share their mean rank."""
    pooled = chains.reshape(len(chains), -1)
    order, places = np.argsort(pooled, axis=1), np.arange(count := pooled.shape[1])
    rises = np.diff(np.take_along_axis(pooled, order, axis=1), axis=1) > 0
    edge = np.ones((len(pooled), 1), dtype=bool)
    first = np.maximum.accumulate(np.where(np.hstack([edge, rises]), places, 0), axis=1)
    last = np.minimum.accumulate(np.where(np.hstack([rises, edge]), places, count)[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty(pooled.shape)
    np.put_along_axis(scores, order, _scores_of_ranks(count)[first + last], axis=1)
    return scores.reshape(chains.shape)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Return the mean variance within a chain, and the estimate of the whole distribution's variance."""
    length = chains.shape[2]
    # The sums are relative to one draw, so that a chain which never moves has no variance at all.
    within = (chains - chains[..., :1]).var(axis=2, ddof=1).mean(axis=1)
    between = (chains - chains[:, :1, :1]).mean(axis=2).var(axis=1, ddof=1)
    return within, within * (length - 1) / length + between


def _rhat(chains: Floats) -> Floats:
    within, whole = _variances(chains)
    return np.asarray(np.sqrt(np.divide(whole, within, out=np.where(whole > 0, np.inf, 1.0), where=within > 0)))


def _ess(chains: Floats) -> Floats:
    """Return the effective sample size, with the autocorrelations summed by Geyer's initial monotone sequence."""
    length, total = chains.shape[2], chains.shape[1] * chains.shape[2]
    within, whole = _variances(chains)
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(chains - chains.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, : 2 * max((length - 1) // 2, 1)] / length
    correlation = 1 - (within[:, None] - covariance) / np.where(whole > 0, whole, 1)[:, None]
    correlation[:, 0] = 1

    # The sums of neighbouring lags count for as long as they are positive, and may only fall.
    even, pairs = correlation[:, ::2], correlation[:, ::2] + correlation[:, 1::2]
    counted = np.logical_and.accumulate(pairs > 0, axis=1)
    counted[:, -1] = False
    end = np.arange(len(chains)), counted.sum(axis=1)
    # The next even lag counts once, which steadies the estimate for chains that alternate.
    next_lag = np.where(pairs[end] >= 0, even[end], np.maximum(even[end], 0))
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * counted).sum(axis=1) - 1 + next_lag
    return np.asarray(np.where(whole > 0, total / np.maximum(time, 1 / math.log10(total)), total))
