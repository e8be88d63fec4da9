"""How far strata borrow from each other, chosen by held-out likelihood among the training folds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tipscale.stats.arrays import Floats
from tipscale.stats.weights.learned.mixture import EDGES

# Smoothers are judged on a few classes of p. Large p-values are one class: their shape often varies with
# the covariate (low counts, few samples) and says nothing of where discoveries are.
_CLASS_STARTS = np.searchsorted(EDGES, [0, 2.0**-20, 2.0**-14, 2.0**-10, 2.0**-7, 2.0**-5, 2.0**-3])
CLASSES = len(_CLASS_STARTS)
CLASS_OF_BIN = np.searchsorted(_CLASS_STARTS, np.arange(len(EDGES) - 1), side="right") - 1

_BANDWIDTHS = (0.012, 0.025, 0.05, 0.1, 0.2)
_NUMERIC_PRIORS = (10.0, 300.0)
_CATEGORY_PRIORS = (3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e5)


@dataclass(frozen=True)
class Smoother:
    kernel: Floats | None
    """What each stratum takes from each other one; None for categories."""
    prior: float
    """Each stratum also gets this many tests, distributed as all tests are."""

    def __call__(self, counts: Floats) -> Floats:
        """Smooth counts whose last two axes are stratum and bin."""
        pooled = counts.sum(axis=-2, keepdims=True) + 1e-3
        local = counts if self.kernel is None else self.kernel @ counts
        return np.asarray(local + self.prior * pooled / pooled.sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Choice:
    smoother: Smoother
    gain: float
    """Held-out log likelihood, over that of ignoring the covariate."""


def evidence_needed(covariates: int) -> float:
    """The gain that a covariate must show: noise reaches it in some fold about one time in ten."""
    return float(4 + np.log(covariates))


def to_classes(counts: Floats) -> Floats:
    return np.add.reduceat(counts, _CLASS_STARTS, axis=-1)


def choose(counts: Floats, places: Floats) -> Choice:
    """The best smoother for `counts` by training fold, stratum and bin."""
    held_out = to_classes(counts)
    rest = held_out.sum(axis=0) - held_out
    pooled = rest.sum(axis=1, keepdims=True) + 1e-3
    baseline = (held_out * log_shares(pooled)).sum()
    smoothers = _candidates(places.tobytes())
    gains = [(held_out * log_shares(smoother(rest))).sum() - baseline for smoother in smoothers]
    best = int(np.argmax(gains))
    return Choice(smoothers[best], float(gains[best]))


def log_shares(counts: Floats) -> Floats:
    return np.asarray(np.log(counts / counts.sum(axis=-1, keepdims=True)))


@lru_cache(maxsize=8)
def _candidates(packed_places: bytes) -> list[Smoother]:
    places = np.frombuffer(packed_places)
    if np.isnan(places).all():
        return [Smoother(None, prior) for prior in _CATEGORY_PRIORS]
    distance = np.nan_to_num(np.abs(places[:, None] - places), nan=np.inf)
    np.fill_diagonal(distance, 0)
    kernels = [np.exp(-0.5 * np.minimum(distance / width, 30) ** 2) for width in _BANDWIDTHS]
    return [Smoother(kernel, prior) for kernel in kernels for prior in _NUMERIC_PRIORS]
