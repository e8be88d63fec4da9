"""Cut a covariate into strata. Only ranks matter, so any monotone transform gives the same strata."""

from dataclasses import dataclass

import numpy as np

from tipscale.stats.arrays import Floats, Ints, chunks, count_by, look_up, sort_in_place

# Odd, so that no cut lies at the centre, where reversing the covariate could move a test across it.
RANK_STRATA = 63
MOST_CATEGORIES = 1000


@dataclass(frozen=True)
class Strata:
    """Each test's stratum. No stratum is empty."""

    codes: Ints
    sizes: Floats
    places: Floats
    """Where each lies between 0 and 1; NaN for one without neighbours: a category, or missing values."""


@dataclass(frozen=True)
class RankStrata(Strata):
    low: Floats
    middle: Floats
    high: Floats
    """The least, median and largest value of each; NaN for the stratum of missing values."""


def bin_by(values: Floats, knots: Floats) -> Ints:
    """For each value, how many of the sorted knots are at or below it. NaN gives an arbitrary bin."""
    if len(values) < 1 << 16:
        return np.searchsorted(knots, values, side="right").astype(np.int16)
    bins = np.zeros(len(values), np.int16)
    if len(knots) < 10:
        for part in chunks(len(values)):
            for knot in knots:
                bins[part] += values[part] >= knot
        return bins
    # A binary search mispredicts at every step. The leading bits settle all but the values near a knot.
    table = np.zeros(1 << 20, np.int16)
    near = _leading_bits(knots)
    np.add.at(table, near, 1)
    np.cumsum(table, out=table)
    table[near] = -1
    for part in chunks(len(values)):
        found = table.take(_leading_bits(values[part]))
        unsure = np.flatnonzero(found < 0)
        found[unsure] = np.searchsorted(knots, values[part][unsure], side="right")
        bins[part] = found
    return bins


def _leading_bits(values: Floats) -> Ints:
    """A 20-bit key that never falls as the value rises."""
    with np.errstate(over="ignore"):
        bits = (values.astype(np.float32) + np.float32(0)).view(np.int32)
    return np.asarray(((bits ^ ((bits >> 31) & 0x7FFFFFFF)) >> 12) + (1 << 19))


def by_rank(values: Floats, count: int = RANK_STRATA) -> RankStrata:
    """Strata that narrow towards both ends, where a covariate says most. Ties stay together; NaN is last."""
    sort_in_place(ordered := values.copy())
    known = int(np.searchsorted(ordered, np.nan))
    ordered = ordered[:known]
    starts = np.zeros(0, np.int64)
    if known:
        lower = np.rint(known * (1 - np.cos(np.pi * np.arange(1, (count + 1) // 2) / count)) / 2)
        lower = lower[lower > 0].astype(np.int64)
        cuts = np.concatenate((lower, known - lower))
        # A cut inside a run of ties moves to both ends of the run, which treats up and down alike.
        inside = ordered[cuts[ordered[cuts - 1] == ordered[cuts]]]
        ends = [np.searchsorted(ordered, inside, side=side) for side in ("left", "right")]
        starts = np.unique(np.concatenate(([0], cuts[ordered[cuts - 1] != ordered[cuts]], *ends)))
        starts = starts[starts < known]
    sizes = np.diff(starts, append=known)
    codes = bin_by(values, ordered[starts[1:]])
    places = np.arccos(1 - (2 * starts + sizes) / max(known, 1)) / np.pi
    columns = [places, ordered[starts], ordered[starts + sizes // 2], ordered[starts + sizes - 1]]
    if known < len(values):
        codes[np.isnan(values)] = len(starts)
        sizes = np.append(sizes, len(values) - known)
        columns = [np.append(column, np.nan) for column in columns]
    return RankStrata(codes, sizes.astype(float), *columns)


def by_category(codes: Ints, most: int = MOST_CATEGORIES, smallest: int = 1) -> tuple[Strata, Ints]:
    """A stratum for each of the `most` largest categories, whose codes are returned, and one for the rest."""
    sizes = count_by(codes, int(codes.max()) + 1)
    kept = np.sort(np.argsort(-sizes, kind="stable")[:most])
    kept = kept[sizes[kept] >= smallest]
    if len(kept) < len(sizes):
        renumbered = np.full(len(sizes), len(kept), np.int32)
        renumbered[kept] = np.arange(len(kept))
        rest = len(codes) - sizes[kept].sum()
        codes, sizes = look_up(renumbered, codes), np.append(sizes[kept], [rest] * bool(rest))
    return Strata(codes, sizes, np.full(len(sizes), np.nan)), kept
