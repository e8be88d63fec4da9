"""Folds for cross-fitting. They ignore p, and are never runs of rows, which may be in order of p."""

import numpy as np
from numpy.typing import NDArray

from tipscale.stats.arrays import Floats, Ints, chunks, count_by, look_up, pair
from tipscale.stats.strata import bin_by

FOLDS = 10
_GREEDY_BLOCKS = 2000


def by_block(blocks: Ints, seed: int) -> Ints:
    """Deal whole blocks, largest first, into folds of about equal size."""
    sizes = count_by(blocks, int(blocks.max()) + 1)
    shuffled = np.argsort(_mix(np.arange(len(sizes), dtype=np.uint64) + _salt(seed)))
    order = shuffled[np.argsort(-sizes[shuffled], kind="stable")]
    fold_of = np.empty(len(sizes), np.int8)
    fold_of[order] = np.arange(len(sizes)) % FOLDS
    loads = [0.0] * FOLDS
    for block in order[:_GREEDY_BLOCKS].tolist():
        fold_of[block] = lightest = loads.index(min(loads))
        loads[lightest] += sizes[block]
    return look_up(fold_of, blocks)


def stretches(chromosomes: Ints, positions: Floats) -> Ints:
    """Blocks of neighbouring tests, about one a fold. Tests without a position form their own."""
    parts = np.full(len(positions), FOLDS, np.int8)
    sizes = count_by(chromosomes, int(chromosomes.max()) + 1)
    known = np.isfinite(positions)
    parts[known] = 0
    pieces = np.rint(FOLDS * sizes / len(positions)).astype(int)
    for chromosome in np.flatnonzero(pieces > 1):
        here = known & (chromosomes == chromosome)
        if len(local := positions[here]):
            cuts = len(local) * np.arange(1, pieces[chromosome]) // pieces[chromosome]
            parts[here] = bin_by(local, np.sort(local)[cuts])
    return pair(chromosomes, parts, FOLDS + 1)


def by_text(text: NDArray[np.uint8], lengths: Ints, seed: int) -> Ints:
    """By a hash of each id, given end to end in `text`. The hash is ours, so no upgrade changes a fold."""
    padded = np.concatenate((text, np.zeros(8, np.uint8)))
    words = np.ndarray(len(text) + 1, "<u8", padded.data, strides=(1,))
    masks = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
    folds = np.empty(len(lengths), np.int8)
    offset = 0
    for part in chunks(len(lengths), 1 << 14):
        left = lengths[part].astype(np.int64)
        at = offset + np.cumsum(left) - left
        offset += int(left.sum())
        hashes = _mix((words[at] & masks[np.minimum(left, 8)]) ^ _salt(seed))
        rows = np.arange(len(left))
        while (longer := left > 8).any():
            rows, at, left = rows[longer], at[longer] + 8, left[longer] - 8
            hashes[rows] = _mix(hashes[rows] ^ (words[at] & masks[np.minimum(left, 8)]))
        folds[part] = _fold(hashes)
    return folds


def at_random(count: int, seed: int) -> Ints:
    folds = np.empty(count, np.int8)
    for part in chunks(count, 1 << 14):
        folds[part] = _fold(_mix(np.arange(part.start, part.stop, dtype=np.uint64) + _salt(seed)))
    return folds


def without_empty(folds: Ints) -> tuple[Ints, Ints]:
    """The folds renumbered so that none is empty, and their sizes."""
    sizes = count_by(folds, FOLDS).astype(np.int64)
    if sizes.all():
        return folds, sizes
    return look_up((np.cumsum(sizes > 0) - 1).astype(np.int8), folds), sizes[sizes > 0]


def to_mean_one(weights: Floats, tests: Floats) -> Floats:
    """Rescale a (fold, class) table of weights to average 1 over each fold's `tests`; equal if it cannot."""
    spent = (weights * tests).sum(axis=1, keepdims=True)
    usable = (spent > 1e-200) & (np.ptp(weights, axis=1, keepdims=True) > 0)
    return np.where(usable, weights * tests.sum(axis=1, keepdims=True) / np.where(usable, spent, 1), 1.0)


def _salt(seed: int) -> NDArray[np.uint64]:
    return _mix(np.array([seed + 1], np.uint64))


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Two rounds of multiply and shift, with SplitMix64's constants."""
    x = x * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x ^= x >> np.uint64(shift)
        x *= np.uint64(factor)
    return x ^ (x >> np.uint64(31))


def _fold(hashes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    return ((hashes >> np.uint64(32)) * np.uint64(FOLDS)) >> np.uint64(32)
