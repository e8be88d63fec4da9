"""Weights learned from covariates by cross-fitting: Theorem 3.1 for a smoothly changing mixture of effects.

`smoothing` decides whether a covariate matters and how far its strata can borrow from each other,
`index` joins several covariates into one, and `mixture` turns counts of p-values into weights.
Whatever is computed for a fold uses the other folds' p-values alone.
"""

from dataclasses import dataclass

import numpy as np

from tipscale.stats.arrays import Floats, Ints, look_up, pair
from tipscale.stats.folds import to_mean_one
from tipscale.stats.strata import Strata
from tipscale.stats.weights.learned import index, mixture, smoothing
from tipscale.stats.weights.learned.mixture import Goal

__all__ = ["FEWEST_TESTS", "Goal", "LearnedFit", "learn"]

FEWEST_TESTS = 200


@dataclass(frozen=True)
class LearnedFit:
    weights: Floats
    """For each test; they average 1 within each fold."""
    importance: Floats
    """By fold and covariate: shares that add up to 1, or all 0 where the fold's weights are equal."""


def learn(p: Floats, covariates: list[Strata], folds: Ints, goal: Goal) -> LearnedFit:
    fold_count = int(folds.max()) + 1
    bins = mixture.bins_of(p)
    cells = [pair(folds, strata.codes, len(strata.sizes)) for strata in covariates]
    counts = [
        mixture.count(cell, fold_count * len(strata.sizes), bins).reshape(fold_count, len(strata.sizes), -1)
        for cell, strata in zip(cells, covariates, strict=True)
    ]
    choices = [
        [smoothing.choose(np.delete(count, fold, axis=0), strata.places) for fold in range(fold_count)]
        for count, strata in zip(counts, covariates, strict=True)
    ]
    gains = np.array([[choice.gain for choice in by_fold] for by_fold in choices]).T
    useful = gains > smoothing.evidence_needed(len(covariates))
    importance = np.zeros(gains.shape)
    tables = [np.ones(count.shape[:2]) for count in counts]
    combined: dict[int, tuple[Ints, Floats]] = {}
    sample = index.Sample.of(p, bins, covariates, folds) if (useful.sum(axis=1) > 1).any() else None

    for fold in np.flatnonzero(useful.any(axis=1)).tolist():
        chosen = np.flatnonzero(useful[fold])
        if sample is not None and len(chosen) > 1:
            parts = {int(i): (np.delete(counts[i], fold, axis=0), choices[i][fold]) for i in chosen}
            if joint := index.fit(sample, fold, parts):
                rows = np.flatnonzero(folds == fold)
                combined[fold] = rows, joint.weights(covariates, rows, goal)
                importance[fold, list(joint.shares)] = list(joint.shares.values())
                continue
        best = int(gains[fold].argmax())
        training = np.delete(counts[best], fold, axis=0).sum(axis=0)
        smoothed = choices[best][fold].smoother(training)
        tables[best][fold] = mixture.weights(smoothed, covariates[best].sizes, goal)
        importance[fold, best] = 1

    # Each fold is set by at most one table, and is 1 in the others.
    weights = np.ones(len(p))
    for table, count, cell in zip(tables, counts, cells, strict=True):
        if (table != 1).any():
            weights *= look_up(to_mean_one(table, count.sum(axis=2)).ravel(), cell)
    for places, values in combined.values():
        weights[places] = values / values.mean()
    return LearnedFit(weights, importance)
