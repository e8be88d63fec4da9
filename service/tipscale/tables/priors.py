"""Bring a second table's columns to the rows of the first, by id or by position."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tipscale.errors import InputError, listing, shorten
from tipscale.tables import labels
from tipscale.tables.numbers import Floats, Mask, numbers, parse
from tipscale.tables.table import Table


@dataclass(frozen=True)
class ById:
    """For each row of the table, its row in the priors; -1 where there is none."""

    rows: NDArray[Any]

    @property
    def matched(self) -> Mask:
        return self.rows >= 0

    def numbers(self, values: Floats) -> Floats:
        return np.asarray(np.append(values, np.nan)[self.rows])

    def labels(self, found: labels.Labels) -> labels.Labels:
        names = found.names if None in found.names else [*found.names, None]
        return labels.Labels(np.append(found.codes, names.index(None))[self.rows], names)


def join_by_id(
    table: Table, key: str, priors: Table, prior_key: str, columns: Sequence[str], kept: Mask | None
) -> ById:
    ours, theirs = labels.ids(table, key), labels.ids(priors, prior_key)
    keyed = pl.DataFrame({"id": theirs}).with_row_index("row").drop_nulls("id")
    first = keyed.unique("id", keep="first")
    found = pl.DataFrame({"id": ours}).join(first, "id", how="left", maintain_order="left")["row"]
    joined = ById(found.cast(pl.Int64).fill_null(-1).to_numpy())
    sides = (
        f"'{shorten(key)}' in the table has {_examples(ours)}; '{shorten(prior_key)}' in the priors has "
        f"{_examples(theirs)}."
    )
    if not (joined.matched if kept is None else joined.matched[kept]).any():
        remedy = (
            "Use the same kind of id in both, or name the columns in 'columns.id' and 'prior_columns.id'."
        )
        raise InputError("no_prior_matched", f"No id matches. {sides}", remedy)
    if first.height < keyed.height:
        # Only the ids that the table uses have to be unambiguous.
        used = keyed.filter(pl.col("id").is_in(ours.implode())).join(first, "id", suffix="_first")
        rows, firsts = used["row"].to_numpy(), used["row_first"].to_numpy()
        for name in columns:
            codes = labels.labels(priors, name).codes
            differs = codes[rows] != codes[firsts]
            if differs.any() and priors.source.textual:  # 1 and 1.0 agree
                values = parse(priors, name, whole=True).values
                differs &= values[rows] != values[firsts]
            if differs.any():
                wrong = f"is repeated in the priors with another '{shorten(name)}'"
                remedy = f"Keep one row for each id. {sides}"
                raise priors.refusal("conflicting_priors", prior_key, np.sort(rows[differs]), wrong, remedy)
    return joined


def _examples(names: pl.Series | Sequence[str | None]) -> str:
    shown = list(dict.fromkeys(name for name in names[:1000] if name is not None))[:5]
    return listing(shown) or "no values"


class ByPosition:
    """Linear interpolation within each chromosome, flat beyond the ends of its trace."""

    def __init__(
        self,
        table: Table,
        keys: tuple[str, str],
        priors: Table,
        prior_keys: tuple[str, str],
        kept: Mask | None,
    ) -> None:
        written = labels.chromosomes(table, keys[0]), labels.chromosomes(priors, prior_keys[0])
        ours, theirs = labels.numbered(*written)
        self._priors, self._position_name = priors, prior_keys[1]
        self._positions = numbers(table, keys[1], kept, whole=True)
        self._knots = numbers(priors, prior_keys[1], whole=True)
        here, there = _rows_by_name(ours, self._positions), _rows_by_name(theirs, self._knots)
        self._pairs = [(rows, there[name]) for name, rows in here.items() if name in there]
        self.matched = np.zeros(table.height, bool)
        for rows, _ in self._pairs:
            self.matched[rows] = True
        if not (self.matched if kept is None else self.matched[kept]).any():
            sides = (
                f"the table has {_examples(written[0].names)}; the priors have {_examples(written[1].names)}"
            )
            raise InputError(
                "no_prior_matched", f"No chromosome matches: {sides}.", "Name the chromosomes alike in both."
            )

    def numbers(self, values: Floats) -> Floats:
        result = np.full(len(self._positions), np.nan)
        for rows, trace in self._pairs:
            trace = trace[~np.isnan(values[trace])]
            trace = trace[np.argsort(self._knots[trace], kind="stable")]
            knots, heights = self._knots[trace], values[trace]
            if (clash := (knots[1:] == knots[:-1]) & (heights[1:] != heights[:-1])).any():
                wrong, remedy = (
                    "is repeated in the priors with another value",
                    "Keep one row for each position.",
                )
                raise self._priors.refusal(
                    "conflicting_priors", self._position_name, trace[1:][clash], wrong, remedy
                )
            if len(trace):
                result[rows] = np.interp(self._positions[rows], knots, heights)
        return result

    def labels(self, found: labels.Labels) -> labels.Labels:
        raise InputError(
            "invalid_spec",
            "A join by position interpolates numbers, but this weighting needs labels.",
            "Join by id, or use a weighting of a score, such as 'binary' with 'fraction'.",
        )


def _rows_by_name(found: labels.Labels, positions: Floats) -> dict[str, NDArray[Any]]:
    rows = np.flatnonzero(np.isfinite(positions))
    rows = rows[np.argsort(found.codes[rows], kind="stable")]
    parts = np.split(rows, np.searchsorted(found.codes[rows], np.arange(1, len(found.names))))
    return {
        name: part for name, part in zip(found.names, parts, strict=True) if name is not None and len(part)
    }
