"""Summaries of a set of p-values whose size does not grow with their number."""

from functools import lru_cache

import numpy as np
from scipy import special

from tipscale.stats.arrays import Floats, Ints, chunks
from tipscale.stats.pvalues import PValues

BINS = 20
EDGES = np.arange(BINS + 1) / BINS
_MEDIAN_CHI2 = float(special.ndtri(0.25) ** 2)
_HC_BASE, _HC_SLOPE = 2.62, 0.28


def histogram(ordered: Floats) -> Ints:
    """Counts of sorted p-values. A bin includes its upper edge, as in R."""
    ends = ordered.searchsorted(EDGES, side="right")
    ends[0] = 0
    return ends[1:] - ends[:-1]


def histograms(p: Floats, strata: Ints, count: int) -> Ints:
    """A histogram for each stratum."""
    counts = np.zeros(count * BINS, np.int64)
    for part in chunks(len(p)):
        bins = np.maximum(np.ceil(p[part] * BINS), 1).astype(np.intp)
        counts += np.bincount(strata[part].astype(np.intp) * BINS + (bins - 1), minlength=len(counts))
    return counts.reshape(count, BINS)


@lru_cache(maxsize=64)
def _thinned_ranks(count: int) -> Ints:
    return np.unique(np.rint(np.geomspace(1, count, 120)).astype(int))


def qq(p: PValues, ordered: Floats, total: int) -> tuple[Floats, Floats]:
    """Expected and observed -log10 p at ranks that thin out geometrically. Literal zeros are left out."""
    zeros = p.zeros() if ordered[0] == 0 else 0
    if zeros == len(ordered):
        return np.empty(0), np.empty(0)
    places = _thinned_ranks(len(ordered) - zeros) - 1
    deep = places[places < len(p.deep_rows)]
    logs = np.concatenate((np.sort(p.deep_log10)[deep], np.log10(ordered[zeros + places[len(deep) :]])))
    return np.log10((total + 1) / (zeros + places + 1)), 0.0 - logs


def inflation_factor(ordered: Floats) -> float:
    """Genomic control's λ: the median chi-square over that of the null."""
    middle = ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1]
    return float((special.ndtri(middle / 2) ** 2).sum() / len(middle) / _MEDIAN_CHI2)


def looks_inflated(factor: float, large: int, count: int) -> bool:
    """λ is above 1.1, and the shortfall of p-values above 1/2 is over 3.5 standard errors."""
    return factor > 1.1 and count - 2 * large > 3.5 * count**0.5


def looks_filtered(ordered: Floats, large: int) -> bool:
    """Half the nulls lie above 1/2, so under 2% there would mean that under 4% of tests are null."""
    count = len(ordered)
    return bool((count >= 20 and large <= 0.02 * count) or (count >= 10 and ordered[-1] <= 0.1))


def higher_criticism(ordered: Floats) -> tuple[float, float]:
    """Donoho and Jin's HC+, and its 95th percentile under the null.

    It is the largest standardised excess of p-values below t, for t from 1/m to 1/2. The percentile is a
    curve fitted to simulations from 10 to a million tests.
    """
    count = len(ordered)
    least = min(1 / count, 0.5)
    start, stop = ordered.searchsorted((least, 0.5), side="right")
    best = (start / count - least) / (least * (1 - least)) ** 0.5
    for part in chunks(stop - start):
        p = ordered[start + part.start : start + part.stop]
        shares = np.arange(start + part.start + 1.0, start + part.stop + 1.0) / count
        best = max(best, ((shares - p) / np.sqrt(p - p * p)).max())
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
