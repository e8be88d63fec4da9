"""Weights from a prior score (sections 4, 6.2 and 6.3 of the paper). Each has mean 1."""

import numpy as np
from scipy import special

from tipscale.stats.arrays import Floats, Mask


def rescale(values: Floats) -> Floats:
    """To mean 1, as a new array."""
    with np.errstate(over="ignore"):
        mean = values.mean()
    if not 1e-290 < mean < 1e290:
        return rescale(values / values.max())
    return np.asarray(values / mean)


def top_share(scores: Floats, fraction: float) -> Mask:
    """The largest scores, rounding the count up and including ties at the cut."""
    count = max(int(np.ceil(fraction * len(scores) * (1 - 1e-12))), 1)
    return np.asarray(scores >= np.partition(scores, -count)[-count])


def binary(favoured: Mask, ratio: float) -> Floats:
    return rescale(np.where(favoured, ratio, 1.0))


def exponential(scores: Floats, slope: float) -> Floats:
    top = scores.max() if slope > 0 else scores.min()
    # Halved, so that the difference of two finite scores is finite too.
    with np.errstate(over="ignore"):
        return rescale(np.exp((scores / 2 - top / 2) * (2 * slope)))


def cumulative(scores: Floats, center: float) -> Floats:
    logs = special.log_ndtr(np.maximum(scores - center, -1e150))
    return rescale(np.exp(logs - logs.max()))


def rank(scores: Floats, first: int, growth: float) -> Floats:
    """Block j holds first·growth^(j−1) tests, each worth growth^(−2j). Ties share their mean."""
    count = len(scores)
    blocks = np.arange(int(np.log1p(count * (growth - 1) / first) / np.log(growth)) + 2)
    ends = np.minimum(np.rint(np.cumsum(first * growth**blocks)), count).astype(np.int64)
    by_rank = np.repeat(growth ** (-2.0 * blocks), np.diff(ends, prepend=0))
    order = np.argsort(-scores)
    ordered = scores[order]
    starts = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1])))
    ties = np.diff(starts, append=count)
    values = np.empty(count)
    values[order] = np.repeat(np.add.reduceat(by_rank, starts) / ties, ties)
    return rescale(values)
