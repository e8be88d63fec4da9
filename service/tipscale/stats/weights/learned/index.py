"""Join several useful covariates into one index, which is then treated as a single covariate.

Each covariate scores a test by how much its stratum favours small p-values. The index adds the scores with
coefficients of at least 0, fitted together, so that covariates which say the same thing count once.
"""

from dataclasses import dataclass

import numpy as np

from tipscale.stats.arrays import Floats, Ints, pair
from tipscale.stats.strata import RankStrata, Strata, bin_by, by_rank
from tipscale.stats.weights.learned import mixture, smoothing
from tipscale.stats.weights.learned.smoothing import CLASS_OF_BIN, CLASSES, Choice, log_shares, to_classes

# Beyond about this many tests, those with large p-values are thinned: they are many and say little.
_SAMPLE = 60_000


@dataclass(frozen=True)
class Sample:
    """The tests that the index is fitted on."""

    bins: Ints
    folds: Ints
    codes: list[Ints]
    places: list[Floats]
    stands_for: Floats
    """For each bin, how many tests one sampled test stands for."""

    @classmethod
    def of(cls, p: Floats, bins: Ints, covariates: list[Strata], folds: Ints) -> "Sample":
        step = max(len(p) // _SAMPLE, 1)
        thinned = mixture.EDGES[1:] > 0.5 / step
        kept = bins < np.argmax(thinned)
        kept[::step] = True
        rows = np.flatnonzero(kept)
        codes = [strata.codes[rows] for strata in covariates]
        places = [strata.places for strata in covariates]
        return cls(bins[rows], folds[rows], codes, places, np.where(thinned, float(step), 1.0))


@dataclass(frozen=True)
class Index:
    scores: dict[int, Floats]
    """For each covariate used, what each of its strata adds to the index."""
    shares: dict[int, float]
    strata: RankStrata
    smoothed: Floats
    sizes: Floats

    def weights(self, covariates: list[Strata], rows: Ints, goal: mixture.Goal) -> Floats:
        values = np.zeros(len(rows))
        for i, scores in self.scores.items():
            values += scores.take(covariates[i].codes[rows])
        between = (self.strata.high[:-1] + self.strata.low[1:]) / 2
        return mixture.weights(self.smoothed, self.sizes, goal).take(bin_by(values, between))


def fit(sample: Sample, fold: int, parts: dict[int, tuple[Floats, Choice]]) -> Index | None:
    """The index for one fold, from each covariate's training counts and smoother.

    None unless it predicts held-out p-values better than every covariate does alone.
    """
    training = np.flatnonzero(sample.folds != fold)
    bins, inner = sample.bins[training], sample.folds[training]
    inner = inner - (inner > fold)
    fold_count = len(next(iter(parts.values()))[0])
    level = _class_levels(parts)

    def counted(codes: Ints, size: int) -> Floats:
        return mixture.count(pair(inner, codes, size), fold_count * size, bins).reshape(fold_count, size, -1)

    features, scores, alone = [], [], []
    for i, (counts, choice) in parts.items():
        classes = to_classes(counts)
        codes = sample.codes[i][training]
        # A training test is scored without its own fold, or noise would look like signal.
        held_out = _scores(choice.smoother(classes.sum(axis=0) - classes), level)
        features.append(held_out[inner, codes])
        scores.append(_scores(choice.smoother(classes.sum(axis=0)), level))
        alone.append(smoothing.choose(counted(codes, counts.shape[1]), sample.places[i]).gain)
    matrix = np.array(features)
    slopes = _regress(matrix, CLASS_OF_BIN[bins], level)
    if np.count_nonzero(slopes) < 2:
        return None
    # Rounding keeps tests tied whose index differs only by the order of a sum.
    strata = by_rank(np.round(slopes @ matrix, 9))
    counts = counted(strata.codes, len(strata.sizes))
    choice = smoothing.choose(counts, strata.places)
    if choice.gain <= max(alone):
        return None
    whole = counts.sum(axis=0) * sample.stands_for
    spread = slopes * matrix.std(axis=1)
    used = [(i, k) for k, i in enumerate(parts) if slopes[k] > 0]
    return Index(
        {i: slopes[k] * scores[k] for i, k in used},
        {i: float(spread[k] / spread.sum()) for i, k in used},
        strata,
        choice.smoother(whole),
        whole.sum(axis=1) * (fold_count + 1) / fold_count,
    )


def _class_levels(parts: dict[int, tuple[Floats, Choice]]) -> Floats:
    """How strongly each class of p responds to the covariates: 0 for the largest p, 1 at most."""
    spread = np.zeros(CLASSES)
    for counts, choice in parts.values():
        classes = to_classes(counts.sum(axis=0))
        odds = log_shares(choice.smoother(classes))
        odds -= odds[:, -1:]
        sizes = classes.sum(axis=1)
        spread += np.average((odds - np.average(odds, 0, sizes)) ** 2, 0, sizes)
    level = np.maximum.accumulate(np.sqrt(spread)[::-1])[::-1]
    return np.asarray(level / max(level[0], 1e-12))


def _scores(smoothed: Floats, level: Floats) -> Floats:
    """The log odds of a small p-value in each stratum, each class counting by its level."""
    return np.asarray(np.log((smoothed @ level + 1e-9) / (smoothed @ (1 - level) + 1e-9)))


def _regress(features: Floats, classes: Ints, level: Floats) -> Floats:
    """Logistic regression of each test's level on the features, with no negative slope."""
    outcome = level[classes]
    mean = np.clip(outcome.mean(), 1e-9, 1 - 1e-9)
    design = np.vstack([np.ones(features.shape[1]), features - features.mean(axis=1, keepdims=True)])
    slopes = np.array([np.log(mean / (1 - mean)), *[1 / len(features)] * len(features)])
    active = np.arange(len(design))
    for _ in range(4 + len(features) // 4):
        used = design[active]
        fitted = 1 / (1 + np.exp(-np.clip(slopes[active] @ used, -30, 30)))
        curvature = (used * (fitted * (1 - fitted))) @ used.T + np.eye(len(active))
        slopes[active] += np.linalg.solve(curvature, used @ (outcome - fitted))
        slopes[1:] = np.clip(slopes[1:], 0, 3)
        active = np.flatnonzero(np.concatenate(([True], slopes[1:] > 0)))
    return slopes[1:]
