"""A column as numbers. Whatever is neither a number nor a spelling of missing is an error."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tipscale.errors import InputError, shorten
from tipscale.tables.table import Rows, Table

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Lower case. Excel's errors are here as its reader gives them no value either.
MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "-nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "missing",
    "<na>",
    "\\n",
    "?",
} | {".", "-", "--", "–", "—", "#na", "#n/a", "#nv", "#div/0!", "#num!", "#value!", "#null!"}
_TINY = 1e-300
_NO_ROWS = np.empty(0, np.int64)
_GROUPED = r"^[-+]?[1-9]\d{{0,2}}([{}]\d{{3}})+([{}]\d+)?$"
_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−–", "0123456789---", strict=True))


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where missing. It may be read-only."""
    below: Rows = field(default_factory=lambda: _NO_ROWS)
    above: Rows = field(default_factory=lambda: _NO_ROWS)
    """The rows written as a bound, such as <0.001 and >0.9. Their value is the bound."""
    words: Rows = field(default_factory=lambda: _NO_ROWS)
    """The rows that hold something else. Their value is NaN."""
    text: pl.Series | None = None
    """The column with plain spellings, if it was text."""

    def tiny(self) -> tuple[Rows, Floats]:
        """The rows whose text is positive but too small for a float, and their log10."""
        if self.text is None:
            return _NO_ROWS, np.empty(0)
        rows = np.flatnonzero(np.abs(self.values) < _TINY)
        text = self.text.gather(rows)
        nonzero = text.str.contains(r"^[^eE]*[1-9]")
        rows, text = rows[nonzero.to_numpy()], text.filter(nonzero)
        exponents = text.str.extract(r"[eE](.*)").cast(pl.Float64).fill_null(0).to_numpy()
        mantissas = text.str.extract(r"^([^eE]*)")
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log10(mantissas.cast(pl.Float64).to_numpy())
        for place in np.flatnonzero(np.isinf(logs) | (logs < -300)).tolist():  # written out in full
            logs[place] = float(exact.log10()) if (exact := Decimal(mantissas[place])) > 0 else np.nan
        return rows, logs + exponents


def parse(table: Table, name: str, *, whole: bool = False) -> Numbers:
    """With `whole`, 1,234 is known to be a thousand and more."""
    column = table.column(name)
    if column.dtype.is_numeric() or column.dtype in (pl.Null, pl.Boolean):
        values = column.cast(pl.Float64).to_numpy()
        is_flag = column.dtype == pl.Boolean
        return Numbers(values, words=np.flatnonzero(~np.isnan(values)) if is_flag else _NO_ROWS)
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        cause = f"Column '{shorten(name)}' holds {shorten(column.dtype)} values, not numbers."
        raise InputError("not_a_number", cause, "Choose another column.")
    text = column.cast(pl.String)
    parsed = text.cast(pl.Float64, strict=False)
    mark = table.source.decimal
    if parsed.null_count() == text.null_count() and mark != ",":
        return Numbers(parsed.to_numpy(), text=text)
    odd = text.is_not_null() & parsed.is_null()
    if mark != "," and text.filter(odd).unique().str.strip_chars().str.to_lowercase().is_in(MISSING).all():
        return Numbers(parsed.to_numpy(), text=text)

    text = text.str.strip_chars()
    text = text.set(text.str.to_lowercase().is_in(MISSING).fill_null(False), None)
    below, above = (text.str.contains(rf"^([pP]\s*)?[{signs}]").fill_null(False) for signs in ("<≤", ">≥"))
    text = _plain_marks(table, name, _plain_notation(text), whole)
    parsed = text.cast(pl.Float64, strict=False)
    words = text.is_not_null() & parsed.is_null()
    rows = [flags.arg_true().to_numpy() for flags in (below & ~words, above & ~words, words)]
    return Numbers(parsed.to_numpy(), rows[0], rows[1], rows[2], text)


def _plain_notation(text: pl.Series) -> pl.Series:
    """Without bounds' signs, and with Fortran's and typesetters' exponents as e."""
    text = text.str.replace(r"^([pP]\s*)?[<>≤≥]=?\s*(.)", "$2")
    if text.str.contains(r"[^-+\d.,eE]").any():
        text = text.str.replace_many(_SUPERSCRIPTS).str.replace(r"(\d)\s*[x×*·]\s*10\^?(-\d+)$", "${1}e$2")
        text = text.str.replace(r"^([-+]?\d*[.,]\d+)[dD]([-+]?\d+)$", "${1}e$2")
        grouped = text.str.contains(r"^[-+]?[1-9]\d{0,2}([ '’\u00a0\u202f]\d{3})+([.,]\d+)?$").fill_null(
            False
        )
        text = text.str.replace_all(r"[ '’\u00a0\u202f]", "").zip_with(grouped, text)
    return text


def _plain_marks(table: Table, name: str, text: pl.Series, whole: bool) -> pl.Series:
    """With a decimal point and no thousands separator."""
    mark = table.source.decimal
    commas = text.str.contains(r"^[-+]?[\d.]*,[\d,.]*\d([eE][-+]?\d+)?$").fill_null(False)
    english = text.str.contains(_GROUPED.format(",", ".")).fill_null(False)
    if mark is None and commas.any():
        if (commas & ~english).any() and not text.str.contains(r",.*,", literal=False).any():
            mark = ","
        elif whole or text.str.contains(r"\.|,.*,").any():
            mark = "."
        else:
            remedy = 'Say which is the decimal mark, as in {"dialect": {"decimal": ","}}.'
            rows = commas.arg_true().to_numpy()
            raise table.refusal("ambiguous_number", name, rows, "may be thousands or decimals", remedy)
    if mark == ",":
        german = text.str.contains(_GROUPED.format(".", ",")).fill_null(False)
        # Beside 0.25 in the same column, 1.234 has a decimal point too.
        if (text.str.contains(r"^[-+]?\d*\.\d") & ~german).any():
            german &= commas
        text = text.str.replace_all(".", "", literal=True).zip_with(german, text)
        return text.str.replace(",", ".", literal=True)
    return text.str.replace_all(",", "", literal=True).zip_with(english, text)


def among(rows: Rows, kept: Mask | None) -> Rows:
    return rows if kept is None else rows[kept[rows]]


def require_numbers(table: Table, name: str, rows: NDArray[Any], kept: Mask | None) -> None:
    if len(rows := among(rows, kept)):
        remedy = "Correct it, or mark it as missing: empty or NA in a file, null in JSON."
        raise table.refusal("not_a_number", name, np.sort(rows), "is not a number", remedy)


def numbers(table: Table, name: str, kept: Mask | None = None, *, whole: bool = False) -> Floats:
    """The column, for all rows. Only the `kept` ones have to be numbers."""
    parsed = parse(table, name, whole=whole)
    require_numbers(table, name, np.concatenate((parsed.words, parsed.below, parsed.above)), kept)
    return parsed.values
