"""From counts of p-values to weights: fit each stratum's density, then cut all at one level of density."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from tipscale.stats.arrays import CHUNK, Floats, Ints, chunks
from tipscale.stats.power import log_ratio, power_at

# Halves of an octave down to 0.001, then whole and double octaves: a float's leading bits give its bin.
_OCTAVES = [*range(-44, -24, 2), *range(-24, -10)]
EDGES = np.array([0, *(2.0**k for k in _OCTAVES), *(f * 2.0**k for k in range(-10, 0) for f in (1, 1.5)), 1])
BINS = len(EDGES) - 1
_BIN_OF_BITS = np.searchsorted(EDGES[1:-1], (np.arange(2047) << 51).view(float), side="right").astype(np.int8)

_EFFECTS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7.5])
# Densities in proportion to exp(-p / scale). Weak, dense signal levels off near 0; no normal shift does.
_SCALES = np.array([0.3, 0.1, 0.03, 0.01, 0.003])
_CUTOFFS = 2.0 ** np.arange(-60, -0.9, 0.5)
_ROUNDS = 60
# Kept back for equal weights, so that a strong result where none was expected can still be found.
_FLOOR = 0.02


@dataclass(frozen=True)
class Goal:
    """What the weights are to be best for."""

    alpha: float
    fdr: bool
    sides: int


def bins_of(p: Floats) -> Ints:
    bins = np.empty(len(p), np.int8)
    for part in chunks(len(p)):
        bins[part] = _BIN_OF_BITS.take(np.abs(p[part]).view(np.int64) >> 51)
    return bins


def count(cells: Ints, size: int, bins: Ints) -> Floats:
    """Tests by cell and bin of p."""
    counts = np.zeros(size * BINS)
    for part in chunks(len(bins), max(4 * CHUNK, 4 * len(counts))):
        counts += np.bincount(cells[part].astype(np.intp) * BINS + bins[part], minlength=len(counts))
    return counts.reshape(size, BINS)


def weights(counts: Floats, sizes: Floats, goal: Goal) -> Floats:
    """A weight for each stratum, from its smoothed `counts`; of mean 1 over the strata's `sizes`."""
    in_bin, below, density = _components(goal.sides)
    shares = _fit(counts, in_bin)
    cutoffs = _cut(shares @ below, np.log(shares @ density), sizes, goal)
    return np.asarray((1 - _FLOOR) * cutoffs / np.average(cutoffs, weights=sizes) + _FLOOR)


@cache
def _components(sides: int) -> tuple[Floats, Floats, Floats]:
    """For each component: its mass in each bin, its mass below each cutoff, and its density there."""
    effects, scales = _EFFECTS[:, None], _SCALES[:, None]
    whole = -np.expm1(-1 / scales)

    def below(p: Floats) -> Floats:
        return np.vstack(
            [p, power_at(-special.ndtri(p / sides), effects, sides), -np.expm1(-p / scales) / whole]
        )

    shifted = np.exp(log_ratio(-special.ndtri(_CUTOFFS / sides), effects, sides))
    density = np.vstack([np.ones_like(_CUTOFFS), shifted, np.exp(-_CUTOFFS / scales) / scales / whole])
    return np.diff(below(EDGES)), below(_CUTOFFS), density


def _fit(counts: Floats, in_bin: Floats) -> Floats:
    """Each stratum's mixture by EM, started from the mixture of all strata together."""

    def improve(shares: Floats, counts: Floats) -> Floats:
        observed = counts / counts.sum(axis=1, keepdims=True)
        for _ in range(_ROUNDS):
            shares = shares * ((observed / (shares @ in_bin + 1e-300)) @ in_bin.T) + 1e-12
        return shares

    start = np.full((1, len(in_bin)), 0.1 / (len(in_bin) - 1))
    start[0, 0] = 0.9
    return improve(improve(start, counts.sum(axis=0, keepdims=True)), counts)


def _cut(below: Floats, log_density: Floats, sizes: Floats, goal: Goal) -> Floats:
    """Each stratum's cutoff at the lowest common density that keeps the estimated error rate at alpha."""
    steepest = np.argsort(-log_density, axis=None)
    false = np.cumsum(np.outer(sizes, np.diff(_CUTOFFS, prepend=0)).ravel()[steepest])
    found = np.cumsum((sizes[:, None] * np.diff(below, prepend=0)).ravel()[steepest])
    allowed = goal.alpha * (np.maximum(found, 1) if goal.fdr else 1)
    within = np.flatnonzero(false <= allowed)
    level = log_density.ravel()[steepest[within[-1] if len(within) else 0]]
    # Between grid points, the log density is taken as linear in log p.
    last = np.clip((log_density >= level).sum(axis=1) - 1, 0, len(_CUTOFFS) - 2)
    strata = np.arange(len(sizes))
    upper, lower = log_density[strata, last], log_density[strata, last + 1]
    part = np.clip((upper - level) / np.maximum(upper - lower, 1e-12), 0, 1)
    return np.asarray(_CUTOFFS[last] * (_CUTOFFS[1] / _CUTOFFS[0]) ** part)
