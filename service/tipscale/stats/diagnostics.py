"""Summaries of a set of p-values whose size does not grow with their number."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from tipscale.stats.arrays import Floats, Ints, chunks
from tipscale.stats.pvalues import PValues

BINS = 20
EDGES = np.arange(BINS + 1) / BINS
_SORTED, _FINE = 200_000, BINS * 4096
_MEDIAN_CHI2 = float(special.ndtri(0.25) ** 2)
_HC_BASE, _HC_SLOPE = 2.62, 0.28


@dataclass(frozen=True)
class Ranked:
    """Rising values, and how many p-values are at or below each.

    Sorting ten million takes longer than all else in an analysis. So only the smallest are sorted, and the
    rest are counted in bins about 0.00001 wide.
    """

    values: Floats
    ranks: Ints
    middle: Floats
    """The one or two p-values that make the median, exactly."""

    @classmethod
    def of(cls, p: Floats) -> "Ranked":
        count = len(p)
        middle = np.arange((count - 1) // 2, count // 2 + 1)
        if count <= _SORTED:
            ordered = np.sort(p)
            return cls(ordered, np.arange(1, count + 1), ordered[middle])
        ranks = np.cumsum(
            sum(np.bincount(_bin(p[part], _FINE), minlength=_FINE) for part in chunks(count, 1 << 18))
        )
        first, (low, high) = int(ranks.searchsorted(_SORTED // 2)), ranks.searchsorted(middle[[0, -1]] + 1)
        edges = np.arange(_FINE + 1) / _FINE
        smallest = np.sort(p[p <= edges[first + 1]])
        # A bin to spare on each side covers any rounding at the edges.
        start, stop = edges[low] - 1 / _FINE, edges[high + 1] + 1 / _FINE
        above = p >= start
        central = np.sort(p[above & (p <= stop)])[middle - (count - np.count_nonzero(above))]
        later = np.flatnonzero((np.diff(ranks, prepend=0) > 0) & (ranks > len(smallest)))
        values = np.concatenate((smallest, edges[later + 1]))
        return cls(values, np.concatenate((np.arange(1, len(smallest) + 1), ranks[later])), central)

    @property
    def count(self) -> int:
        return int(self.ranks[-1])

    def up_to(self, limits: Floats) -> Ints:
        places = self.values.searchsorted(limits, side="right")
        return np.where(places > 0, self.ranks[places - 1], 0)


def _bin(p: Floats, bins: int) -> Ints:
    """A bin includes its upper edge, as in R."""
    return np.maximum(np.ceil(p * bins).astype(np.intp) - 1, 0)


def histogram(ranked: Ranked) -> Ints:
    ends = ranked.up_to(EDGES)
    ends[0] = 0
    return ends[1:] - ends[:-1]


def histograms(p: Floats, strata: Ints, count: int) -> Ints:
    """A histogram for each stratum."""
    counts = np.zeros(count * BINS, np.int64)
    for part in chunks(len(p)):
        counts += np.bincount(
            strata[part].astype(np.intp) * BINS + _bin(p[part], BINS), minlength=len(counts)
        )
    return counts.reshape(count, BINS)


@lru_cache(maxsize=64)
def _thinned_ranks(count: int) -> Ints:
    return np.unique(np.rint(np.geomspace(1, count, 120)).astype(int))


def qq(p: PValues, ranked: Ranked, total: int) -> tuple[Floats, Floats]:
    """Expected and observed -log10 p at ranks that thin out geometrically. Literal zeros are left out."""
    zeros = p.zeros() if ranked.values[0] == 0 else 0
    if zeros == ranked.count:
        return np.empty(0), np.empty(0)
    ranks = _thinned_ranks(ranked.count - zeros)
    deep = ranks[ranks <= len(p.deep_rows)] - 1
    ordinary = ranked.values[ranked.ranks.searchsorted(zeros + ranks[len(deep) :])]
    logs = np.concatenate((np.sort(p.deep_log10)[deep], np.log10(ordinary)))
    return np.log10((total + 1) / (zeros + ranks)), 0.0 - logs


def inflation_factor(ranked: Ranked) -> float:
    """Genomic control's λ: the median chi-square over that of the null."""
    return float((special.ndtri(ranked.middle / 2) ** 2).sum() / len(ranked.middle) / _MEDIAN_CHI2)


def looks_inflated(factor: float, large: int, count: int) -> bool:
    """λ is above 1.1, and the shortfall of p-values above 1/2 is over 3.5 standard errors."""
    return factor > 1.1 and count - 2 * large > 3.5 * count**0.5


def looks_filtered(ranked: Ranked, large: int) -> bool:
    """Half the nulls lie above 1/2, so under 2% there would mean that under 4% of tests are null."""
    count = ranked.count
    return bool((count >= 20 and large <= 0.02 * count) or (count >= 10 and ranked.values[-1] <= 0.1))


def higher_criticism(ranked: Ranked) -> tuple[float, float]:
    """Donoho and Jin's HC+, and its 95th percentile under the null.

    It is the largest standardised excess of p-values below t, for t from 1/m to 1/2. The percentile is a
    curve fitted to simulations from 10 to a million tests.
    """
    count = ranked.count
    least = min(1 / count, 0.5)
    start, stop = ranked.values.searchsorted((least, 0.5), side="right")
    below = ranked.ranks[start - 1] if start else 0
    best = (below / count - least) / (least * (1 - least)) ** 0.5
    t = ranked.values[start:stop]
    best = ((ranked.ranks[start:stop] / count - t) / np.sqrt(t - t * t)).max(initial=best)
    return float(best * count**0.5), float(_HC_BASE + _HC_SLOPE * np.log(np.log(max(count, 10))))


def null_depends_on_stratum(counts: Ints) -> bool:
    """Whether the p-values above 1/2, which are nearly all null, differ between strata.

    Signal only thins them evenly. So the marks are a different shape, or more of them in some strata than
    nulls alone would give. Each must be both significant and large, or any big study would show it.
    """
    upper = counts[:, BINS // 2 :].reshape(len(counts), 5, -1).sum(axis=2)
    tests, large = counts.sum(axis=1), upper.sum(axis=1)
    share, error = large / tests, 0.5 / np.sqrt(tests)
    if (share - 3.5 * error > 0.55).any() and (share - 3.5 * error).max() > (share + 3.5 * error).min():
        return True
    # A stratum with next to no large p-values, beside one that is all null: the covariate knows p.
    if ((tests >= 50) & (share < 0.01)).any() and (share - 3.5 * error > 0.5).any():
        return True
    upper = upper[large >= 25][:, upper[large >= 25].any(axis=0)]
    if min(upper.shape) < 2:
        return False
    expected = np.outer(upper.sum(axis=1), upper.sum(axis=0)) / upper.sum()
    chi2 = ((upper - expected) ** 2 / expected).sum()
    freedom = (upper.shape[0] - 1) * (upper.shape[1] - 1)
    return bool(special.chdtrc(freedom, chi2) < 1e-3 and (chi2 - freedom) / upper.sum() > 0.01)
