"""Weights estimated for groups of tests by the method of moments (section 5 of the paper)."""

from dataclasses import dataclass

import numpy as np

from tipscale.stats.arrays import CHUNK, Floats, Ints, chunks, look_up, pair
from tipscale.stats.folds import to_mean_one
from tipscale.stats.power import Study
from tipscale.stats.weights.optimal import optimal_weights

SMALLEST_GROUP = 20
_LEAST_SMOOTHING = 0.05
# A group with fewer training tests than this is unknown, not unpromising: it keeps weight 1.
_LEAST_TRAINING = 10


@dataclass(frozen=True)
class Estimates:
    """For each group: the moments of z or z², and the mixture (1 − π) null + π effect that has them."""

    size: Floats
    mean: Floats
    variance: Floats
    pi: Floats
    effect: Floats


@dataclass(frozen=True)
class GroupFit:
    weights: Floats
    """For each test."""
    smoothing: list[float]


def estimate(z: Floats, groups: Ints, count: int, sides: int) -> Estimates:
    return _from_sums(_sums(z, groups, count, sides), sides)


def in_sample(estimates: Estimates, groups: Ints, study: Study, smoothing: float | None) -> GroupFit:
    """The paper's method. Each test helps to choose its own weight, so the error rate is not controlled."""
    smoothing = _LEAST_SMOOTHING if smoothing is None else smoothing
    weights = _smoothed(estimates.effect, estimates.size, study, smoothing)
    return GroupFit(look_up(to_mean_one(weights[None], estimates.size[None])[0], groups), [smoothing])


def cross_fitted(z: Floats, groups: Ints, folds: Ints, study: Study, smoothing: float | None) -> GroupFit:
    """Each fold's weights, and their smoothing if None, come from the other folds alone."""
    count, fold_count = int(groups.max()) + 1, int(folds.max()) + 1
    cells = pair(folds, groups, count)
    # A test far past the cutoff is found under any weight. Left as it is, it would make its group's
    # effect look so large that the optimal weight is near 0, and the group's marginal tests would be lost.
    limit = max(study.marginal_effect, 3) + 2
    sums = _sums(z, cells, fold_count * count, study.sides, limit).reshape(3, fold_count, -1)
    sizes = sums[0].sum(axis=0)
    weights, chosen = np.ones((fold_count, count)), []
    for fold in range(fold_count):
        # Added up afresh: subtracting the fold from the total would leave its trace in the rounding.
        training = np.delete(sums, fold, axis=1).sum(axis=1)
        known = training[0] >= _LEAST_TRAINING
        estimates = _from_sums(training[:, known], study.sides)
        chosen.append(_stein_smoothing(estimates) if smoothing is None else smoothing)
        if chosen[-1] < 1 and known.any():
            fitted = _smoothed(estimates.effect, sizes[known], study, chosen[-1])
            weights[fold, known] = to_mean_one(fitted[None], sizes[known][None])[0]
    return GroupFit(look_up(to_mean_one(weights, sums[0]).ravel(), cells), chosen)


def _sums(z: Floats, cells: Ints, count: int, sides: int, limit: float = 1e30) -> Floats:
    """For each cell: its size, and the sums of x and x², where x is z or z² with z held within ±limit."""
    sums = np.zeros((3, count))
    for part in chunks(len(z), max(CHUNK, 4 * count)):
        x, here = np.clip(z[part], -limit, limit) ** sides, cells[part].astype(np.intp)
        sums += [np.bincount(here, terms, count) for terms in (None, x, x * x)]
    return sums


def _from_sums(sums: Floats, sides: int) -> Estimates:
    size, total, squares = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / size
        variance = np.maximum(squares - total * mean, 0) / np.where(size > 1, size - 1, np.nan)
        if sides == 1:
            pi = mean**2 / (mean**2 + variance - 1)
            effect = mean / pi
            valid = (mean > 0) & (pi > 1 / size) & np.isfinite(pi)
        else:
            square = (variance + mean**2 - 6 * mean + 3) / (mean - 1)
            pi = (mean - 1) / square
            effect = np.sqrt(square)
            valid = (mean > 1) & (pi > 1 / size) & (pi < (size - 1) / size)
    return Estimates(size, mean, variance, np.where(valid, pi, 0.0), np.where(valid, effect, 0.0))


def _smoothed(effects: Floats, sizes: Floats, study: Study, smoothing: float) -> Floats:
    optimum = optimal_weights(effects, study, counts=sizes)
    if optimum is None:
        return np.ones(len(effects))
    return np.asarray((1 - smoothing) * optimum.weights + smoothing * optimum.weights.mean())


def _stein_smoothing(estimates: Estimates) -> float:
    """1 unless the group means differ by clearly more than chance; then the share that chance explains."""
    size, freedom = estimates.size, len(estimates.size) - 1
    if freedom < 1:
        return 1.0
    within = np.average(estimates.variance, weights=size - 1)
    between = (size * (estimates.mean - np.average(estimates.mean, weights=size)) ** 2).sum()
    if between <= 0:
        return 1.0
    return float(np.clip((freedom + 2 * np.sqrt(2 * freedom)) * within / between, _LEAST_SMOOTHING, 1))
