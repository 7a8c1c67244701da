"""Weighted k-means clustering. SciPy's has no weights, and the cells of a grid differ in area."""

import numpy as np

from hpcdisp.earth.checks import Floats, Integers

_STARTS, _MOST_STEPS = 10, 300


def k_means(profiles: Floats, weights: Floats, count: int, random: np.random.Generator) -> Integers:
    """Return the cluster of each profile [profile, depth], from the best of several random starts.

    There are at most `count` clusters. They are numbered from 0 in the order of their mean values.
    """
    attempts = (_refine(profiles, weights, _first_centres(profiles, weights, count, random)) for _ in range(_STARTS))
    _, labels = min(attempts, key=lambda attempt: attempt[0])
    labels = np.unique(labels, return_inverse=True)[1]
    means = np.bincount(labels, weights * profiles.mean(axis=1)) / np.bincount(labels, weights)
    return np.asarray(np.argsort(np.argsort(means))[labels])


def _squared_distances(profiles: Floats, centres: Floats) -> Floats:
    """Return the squared distances as [centre, profile]."""
    return np.array([((profiles - centre) ** 2).sum(axis=1) for centre in centres])


def _first_centres(profiles: Floats, weights: Floats, count: int, random: np.random.Generator) -> Floats:
    """Draw each centre with a chance in proportion to its squared distance from those before it (k-means++)."""
    centres, chance = list[Floats](), weights
    while len(centres) < count and chance.any():
        centres.append(profiles[random.choice(len(chance), p=chance / chance.sum())])
        chance = weights * _squared_distances(profiles, np.array(centres)).min(axis=0)
    return np.array(centres)


def _refine(profiles: Floats, weights: Floats, centres: Floats) -> tuple[float, Integers]:
    """Run Lloyd's iteration, and return the weighted sum of squared distances and each profile's cluster."""
    labels = np.full(len(profiles), -1)
    for _ in range(_MOST_STEPS):
        distances = _squared_distances(profiles, centres)
        if ((nearest := distances.argmin(axis=0)) == labels).all():
            break
        labels = nearest
        clusters = (labels == label for label in np.unique(labels))
        centres = np.array([np.average(profiles[rows], axis=0, weights=weights[rows]) for rows in clusters])
    return float((weights * distances.min(axis=0)).sum()), labels
