"""Slow, obviously right definitions. They take Fractions too, which have no underflow."""

import math
from itertools import combinations


def ratios(p, w):
    return [pi / wi if wi else math.inf for pi, wi in zip(p, w, strict=True)]


def naive_bonferroni(p, w):
    return [min(len(p) * q, 1) for q in ratios(p, w)]


def naive_sidak(p, w):
    return [
        -math.expm1(len(p) / wi * math.log1p(-pi)) if wi and pi < 1 else 1
        for pi, wi in zip(p, w, strict=True)
    ]


def closed_testing(p, local):
    """Each test's value is the largest local p-value of any set that holds it."""
    sets = [s for size in range(1, len(p) + 1) for s in combinations(range(len(p)), size)]
    values = {s: local(s) for s in sets}
    return [min(max(value for s, value in values.items() if i in s), 1) for i in range(len(p))]


def naive_holm(p, w):
    q = ratios(p, w)
    return closed_testing(
        p, lambda s: min(q[i] for i in s) * sum(w[i] for i in s) if any(w[i] for i in s) else 1
    )


def naive_holm_sidak(p, _):
    return closed_testing(p, lambda s: max(naive_sidak([min(p[i] for i in s)] * len(s), [1] * len(s))))


def naive_hommel(p, _):
    return closed_testing(
        p, lambda s: min(len(s) * value / rank for rank, value in enumerate(sorted(p[i] for i in s), 1))
    )


def naive_hochberg(p, _):
    return [min(1, *(later * (1 + sum(x > later for x in p)) for later in p if later >= pi)) for pi in p]


def step_up(q, factor):
    return [
        min(1, *(factor * t / sum(x <= t for x in q) for t in q if t >= qi)) if qi < math.inf else 1
        for qi in q
    ]


def naive_bh(p, w):
    return step_up(ratios(p, w), len(p))


def naive_by(p, w):
    one = type(p[0])(1)
    return step_up(ratios(p, w), len(p) * sum(one / k for k in range(1, len(p) + 1)))


def null_share(p, w):
    return 2 * (max(w) + sum(wi for pi, wi in zip(p, w, strict=True) if pi > 0.5)) / len(p)


def naive_storey(p, w):
    q = [qi if pi <= 0.5 else math.inf for pi, qi in zip(p, ratios(p, w), strict=True)]
    return step_up(q, len(p) * null_share(p, w))


def naive_bky(p, w, alpha=0.05):
    first = naive_bh(p, w)
    found = sum(value <= alpha / (1 + alpha) for value in first)
    share = (len(p) - found) / len(p) if found < len(p) else 1
    return [min(value * (1 + alpha) * share, 1) for value in first]


NAIVE = {
    name.removeprefix("naive_"): value for name, value in list(globals().items()) if name.startswith("naive_")
}
