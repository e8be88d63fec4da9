"""Tell a text file's delimiter and header from its first lines."""

import re
from dataclasses import dataclass

from tipscale.errors import InputError
from tipscale.tables.fields import WHITESPACE, split
from tipscale.tables.layout import Layout, filled, find_layout
from tipscale.tables.options import ReadOptions

# Best first, where several read the sample equally well.
_DELIMITERS = ("\t", ";", ",", "|", " ", WHITESPACE)
_DECIMAL_COMMA = re.compile(r"\s*<?-?\d+,\d+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    layout: Layout
    rows: list[list[str]]


def sniff(lines: list[str], options: ReadOptions) -> Dialect:
    text = "\n".join(lines)
    present = [
        d for d in _DELIMITERS if d == "\t" or d in text or (d == WHITESPACE and re.search("[ \t]", text))
    ]
    found = []
    for delimiter in [options.delimiter] if options.delimiter else present:
        rows = [_cells(line, delimiter) for line in _records(lines, delimiter)]
        layout = find_layout(rows, options)
        if layout and (options.delimiter or _plausible(delimiter, layout, lines, rows)):
            found.append(Dialect(delimiter, layout, rows))
            if layout.known and layout.fit == 1 and not layout.short and len(layout.names) > 1:
                break
    if not found:
        raise InputError(
            "no_table",
            "No table was found in the file: it is empty, or its rows have no common number of fields.",
            "Send a header line, then one line for each test with the same number of fields.",
        )
    return max(found, key=lambda dialect: _merit(dialect.layout))


def _merit(layout: Layout) -> tuple[bool, ...] | tuple[float, ...]:
    numbers = layout.evidence is not None and layout.header is not None
    return (
        layout.known,
        numbers,
        len(layout.names) > 1,
        layout.header is not None,
        layout.fit,
        not layout.short,
    )


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split(line, delimiter)
    # In "# id p" the mark is no column.
    if delimiter in (" ", WHITESPACE) and len(cells) > 1 and not cells[0].strip("#") and cells[0]:
        return [cells[0] + cells[1], *cells[2:]]
    return cells


def _records(lines: list[str], delimiter: str) -> list[str]:
    """The lines, with a quoted field that spans several joined to its first, and blanks in their place."""
    records = list(lines)
    for first, line in enumerate(records):
        if line.count('"') % 2:
            last = next((n for n in range(first + 1, len(lines)) if records[n].count('"') % 2), first)
            whole = "\n".join(records[first : last + 1])
            alone = {len(split(part, delimiter)) for part in records[first : first + 2]}
            if last > first and len(alone | {len(split(whole, delimiter))}) > 1:
                records[first : last + 1] = [whole] + [""] * (last - first)
    return records


def _plausible(delimiter: str, layout: Layout, lines: list[str], rows: list[list[str]]) -> bool:
    if delimiter == " ":
        return not re.search(r"^ |  |\t| $", lines[layout.first if layout.header is None else layout.header])
    if delimiter == "," and (layout.short or layout.header is None):
        # Decimal commas would make "0,01" a row name and a p-value of 1.
        data = [place for place in range(layout.first, len(rows)) if filled(rows[place]) > 1]
        if layout.evidence is not None and layout.short:
            cells = [rows[place][layout.evidence] for place in data if len(rows[place]) == len(layout.names)]
            return not all(re.fullmatch(r"\d+([eE][-+]?\d+)?\s*", cell) for cell in cells)
        return not all(_DECIMAL_COMMA.fullmatch(lines[place]) for place in data)
    return True
