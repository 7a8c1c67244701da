"""The mean of many measurements of one velocity, without its outliers."""

from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import MAD_TO_STD, Floats, Integers, Mask

# With fewer values the scatter is no guide, either to outliers or to the error.
_ENOUGH = 5
# A value this close to the median, as a share of it, is never an outlier.
_CLOSE = 0.02


@dataclass(frozen=True, eq=False)
class Average:
    mean: float
    # The standard error of the mean.
    error: float
    deviation: float
    count: int
    outliers: Mask


def average(values: Floats, errors: Floats, limit: float, protected: Mask) -> Average:
    """An outlier is more than `limit` robust deviations from the median, and not protected. 0 allows all."""
    mean, error, deviation, count, outliers = average_sets(
        np.zeros(len(values), dtype=np.int64), 1, values, errors, limit, protected
    )
    return Average(float(mean[0]), float(error[0]), float(deviation[0]), int(count[0]), outliers)


def average_sets(
    member_of: Integers, sets: int, values: Floats, errors: Floats, limit: float, protected: Mask
) -> tuple[Floats, Floats, Floats, Integers, Mask]:
    """The fields of `Average` for many sets at once. An empty set has NaN."""
    sizes = np.bincount(member_of, minlength=sets)[member_of]

    def medians(numbers: Floats) -> Floats:
        """That of each value's set."""
        order = np.lexsort((numbers, member_of))
        first = np.searchsorted(member_of[order], member_of)
        return np.asarray((numbers[order[first + (sizes - 1) // 2]] + numbers[order[first + sizes // 2]]) / 2)

    def sums(numbers: Floats) -> Floats:
        return np.asarray(np.bincount(member_of, np.where(outliers, 0, numbers), sets), dtype=float)

    apart = np.abs(values - (middle := medians(values)))
    reach = np.maximum(max(limit * MAD_TO_STD, 1) * medians(apart), _CLOSE * middle)
    outliers = (limit > 0) & (sizes >= _ENOUGH) & (apart > reach) & ~protected
    count = np.bincount(member_of[~outliers], minlength=sets)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = sums(values) / count
        deviation = np.where(count > 1, np.sqrt(sums((values - mean[member_of]) ** 2) / (count - 1)), np.nan)
        error = np.fmax(deviation / np.sqrt(count), np.where(count < _ENOUGH, np.sqrt(sums(errors**2)) / count, 0))
    # Identical values would give a weight without bound.
    return mean, np.maximum(error, 1e-6), deviation, count, outliers
