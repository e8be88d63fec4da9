"""Simultaneous confidence intervals: effect ± z(αw/2m)·SE covers every true effect with chance 1 − α."""

from dataclasses import replace

import numpy as np

from tipscale.analysis.selection import Tests
from tipscale.errors import Fault, InputError, listing
from tipscale.stats.arrays import Floats
from tipscale.tables.numbers import numbers
from tipscale.tables.vocabulary import SPECIAL, plain


def intervals(tests: Tests, weights: Floats | None) -> tuple[Floats, Floats]:
    effect_name, effect = _column(tests, "effect")
    error_name, error = _column(tests, "standard_error")
    _refuse(tests, error_name, np.flatnonzero(error < 0), "is a negative standard error")
    # The standard error beside an odds ratio is that of its logarithm.
    is_ratio = plain(effect_name) in SPECIAL["ratios"]
    if is_ratio:
        _refuse(tests, effect_name, np.flatnonzero(effect < 0), "is a negative ratio")
    cutoff = replace(tests.study, sides=2).cutoff(1.0 if weights is None else weights)
    with np.errstate(all="ignore"):
        reach = cutoff * error
        return (
            (effect * np.exp(-reach), effect * np.exp(reach))
            if is_ratio
            else (effect - reach, effect + reach)
        )


def _column(tests: Tests, role: str) -> tuple[str, Floats]:
    if (name := tests.roles[role]) is None:
        cause = (
            f"Intervals need a column for {role}, and none was found among {listing(tests.table.names, 50)}."
        )
        raise InputError(
            "no_such_column", cause, f"Name it in 'columns.{role}'.", faults=[Fault(cause, f"columns.{role}")]
        )
    return name, tests.take(numbers(tests.table, name, tests.valid))


def _refuse(tests: Tests, name: str, places: np.ndarray, wrong: str) -> None:
    if len(places):
        raise tests.table.refusal(
            "out_of_range", name, tests.rows(places), wrong, "Correct it, or leave it missing."
        )
