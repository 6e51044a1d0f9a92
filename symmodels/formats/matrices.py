"""A projection or transition matrix in a table, as a linear map."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import sympy as sp

from symmodels.errors import InputError, ModelError, SymmodelsWarning
from symmodels.formats.cells import decimal_mark, in_either_mark, is_date, is_missing, is_value
from symmodels.formats.naming import Namer
from symmodels.formats.tables import Row, Sheet, read_sheets
from symmodels.model.builders import difference
from symmodels.model.definition import Model
from symmodels.model.limits import MAX_STATES
from symmodels.model.linear_forms import linear_form
from symmodels.model.matrix_builders import markov
from symmodels.model.numeric import Array

_CORNER = re.compile(
    r"\W*(?:rows?\W+)?(to|from)\b\W*(?:(?:columns?\W+)?(?:to|from)\W*)?", re.IGNORECASE
)
_ROUNDING = 0.011  # the most that a printed row of chances is taken to miss 1 by


def read_matrix(path: Path, rows: str | None = None) -> Model:
    """`rows` is "to" if entry (i, j) goes from j to i, as in a projection matrix, or "from"."""
    if rows not in (None, "to", "from"):
        raise InputError(f"rows is {rows}. Give 'to' or 'from'.")
    sheets = [sheet for sheet in read_sheets(path).values() if any(map(_is_numeric, sheet.rows))]
    if len(sheets) != 1:
        found = "several sheets with numbers" if sheets else "no matrix"
        raise InputError(f"{path} holds {found}. Give one square table of numbers.")
    table = _Table(sheets[0])
    rows = rows or table.stated_rows() or _likely_rows(table)
    namer = Namer(reserved={"n"})
    states = [namer.symbol(label if label[:1].isalpha() else f"N{label}") for label in table.labels]
    is_chain = _misses(table.array if rows == "from" else table.array.T).max() <= _ROUNDING
    by_source = (
        table.entries if rows == "from" else [list(c) for c in zip(*table.entries, strict=True)]
    )
    if is_chain:
        by_source = _normalised(by_source, table)
    numbers = [[sp.Rational(x.numerator, x.denominator) for x in row] for row in by_source]
    if rows == "from" and np.median(_misses(table.array)) <= _ROUNDING and table.array.max() <= 1:
        try:
            return markov(numbers, states=states, title=path.stem)
        except ModelError as error:
            raise InputError(f"{path}: {error}") from None
    updates = (linear_form(column, states) for column in zip(*numbers, strict=True))
    return difference(dict(zip(states, updates, strict=True)), title=path.stem)


def _is_numeric(row: Row) -> bool:
    """Whether all after a label are numbers."""
    cells = [cell for cell in row.cells[1:] or row.cells if not is_missing(cell)]
    return (
        bool(cells)
        and not row[0].startswith("#")
        and 2 * sum(is_value(c) and not is_date(c) for c in cells) > len(cells)
    )


class _Table:
    """The last square block of numbers, and the labels beside and above it."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        numeric = [k for k, row in enumerate(sheet.rows) if _is_numeric(row)]
        indent = min(next(j for j, c in enumerate(sheet.rows[k].cells) if c) for k in numeric)
        body = [sheet.rows[k] for k in numeric]
        widest = max(len(row.cells) for row in body)
        while (
            len(body[0].cells) < widest
            and len(body) > widest - indent
            and not is_value(body[0][indent])
        ):
            body.pop(0)  # a title with a number in it
        above = [row for row in sheet.rows if row.line < body[0].line]
        if self._is_header(body, indent, widest):
            above.append(body.pop(0))
        # A row of zeros may be left blank after its label.
        if has_labels := any(not (is_value(r[indent]) or is_missing(r[indent])) for r in body):
            titles = {cell.casefold() for row in above[-1:] for cell in row.cells}
            later = (r for r in sheet.rows if not above or r.line > above[-1].line)
            body = [
                r
                for r in later
                if r in body or (r[indent].casefold() in titles and r.cells != above[-1].cells)
            ]
        size, self.above = len(body), above
        if size > MAX_STATES:
            raise InputError(f"{sheet.source} has {size:,} rows; the limit is {MAX_STATES:,}.")
        has_labels |= widest - indent == size + 1 and self._is_numbering([r[indent] for r in body])
        first = indent + has_labels
        titles_above = list(above[-1].cells[-size:]) if above else []
        has_titles = (
            len(titles_above) == size > 1 and all(titles_above) and not above[-1][0].startswith("#")
        )
        if widest - first > size or (widest - first < size and not has_titles):
            raise InputError(
                f"{sheet.source} has {size} rows of {widest - first} numbers, and a matrix must be"
                " square. If these are data to fit, name the model first: symmodels fit MODEL DATA."
            )
        self.rows = body
        self.entries = self._numbers([[row[first + j] for j in range(size)] for row in body])
        self.array = np.array(self.entries, dtype=float)
        self.labels = titles_above if has_titles else [str(k) for k in range(1, size + 1)]
        if has_labels:
            self._order_columns([row[indent] for row in body], has_titles)

    @staticmethod
    def _is_numbering(cells: Sequence[str]) -> bool:
        return all(c.isdecimal() for c in cells) and bool(
            (np.diff([int(c) for c in cells]) > 0).all()
        )

    def _is_header(self, body: list[Row], indent: int, widest: int) -> bool:
        """Whether the first row numbers the classes: 0, 1, 2."""
        titles = body[0].cells[1 - len(body) :]
        fits = len(titles) == len(body) - 1 > 1 and widest - indent in (len(body) - 1, len(body))
        is_square_anyway = (
            widest - indent == len(body)
            and is_value(body[0][indent])
            and len(body[0].cells) == widest
        )
        return fits and self._is_numbering(titles) and not is_square_anyway

    def _numbers(self, cells: list[list[str]]) -> list[list[Fraction]]:
        mark = decimal_mark((cell for row in cells for cell in row), self.sheet.delimiter)
        known: dict[str, Fraction] = {}
        for row, line in zip(self.rows, cells, strict=True):
            for cell in (cell for cell in line if cell not in known):
                if re.fullmatch(r"[-–—.·]*", cell):  # as journals print a zero
                    known[cell] = Fraction(0)
                    continue
                value, other = (in_either_mark(cell, mark or m) for m in ".,")
                if value is None or other is None:
                    raise self.sheet.error(row, f"'{cell}' is not a number. Give one, or 0.")
                if value != other:
                    raise self.sheet.error(
                        row,
                        f"{cell} can be read in two ways. Write it as {float(value):.4f} or"
                        f" {float(other):.4f}.",
                    )
                known[cell] = value
        return [[known[cell] for cell in line] for line in cells]

    def _order_columns(self, labels: list[str], has_titles: bool) -> None:
        """Columns that name the same classes in another order are put in that of the rows."""
        rows, columns = ([label.casefold() for label in side] for side in (labels, self.labels))
        if has_titles and sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
            order = [columns.index(label) for label in rows]
            self.entries = [[row[j] for j in order] for row in self.entries]
            self.array = self.array[:, order]
        self.labels = labels

    def stated_rows(self) -> str | None:
        corners = (_CORNER.fullmatch(cell) for row in self.above for cell in row.cells[:2] if cell)
        return next((found[1].lower() for found in corners if found), None)


def _misses(by_source: Array) -> Array:
    return abs(by_source.sum(axis=1) - 1)


def _likely_rows(table: _Table) -> str:
    """The one reading in which it is a Markov chain, or else a life cycle that starts young."""
    readings = {"to": table.array.T, "from": table.array}
    if (table.array == table.array.T).all():
        return "to"
    tests = [
        lambda a: _misses(a).max() <= 1e-9,
        lambda a: a.max() <= 1 and np.mean(_misses(a) <= 1e-9) > 0.5,
        lambda a: _misses(a).max() <= _ROUNDING,
        # Only the first class is born into, so the rest of what leaves a class is its survival.
        lambda a: (
            a.min() >= 0
            and a[:, 1:].sum(axis=1).max() <= 1 + _ROUNDING
            and (len(a) > 2 or a.max() > 1)
        ),
        lambda a: a.max() > 1 and np.triu(a).sum(axis=1).max() <= 1 + _ROUNDING,
        lambda a: (
            len(a) > 2
            and not np.tril(a[:, 1:], -2).any()
            and not np.triu(a, 2).any()
            and a[2:, 0].any()
        ),
    ]
    for number, test in enumerate(tests):
        passing = [rows for rows, by_source in readings.items() if test(by_source)]
        if len(passing) == 1:
            if number > 2:
                warnings.warn(
                    f"{table.sheet.source} has the shape of a life cycle in which each"
                    f" {'column' if passing == ['to'] else 'row'} holds what one class gives to the"
                    " others, and is read so. The top-left cell can say it: to\\from, or from\\to.",
                    SymmodelsWarning,
                    stacklevel=4,
                )
            return passing[0]
        if passing and number < 3:
            break
    raise InputError(
        f"in {table.sheet.source}, does an entry go from its column to its row, as in a projection"
        " matrix, or from its row to its column, as in a Markov chain? Write to\\from or from\\to"
        " in the top-left cell or on a line above the table, or pass --rows to or --rows from to"
        " symmodels convert."
    )


def _normalised(by_source: list[list[Fraction]], table: _Table) -> list[list[Fraction]]:
    """A row that misses 1 only by the rounding of its digits is scaled: 0.333 three times."""
    result = []
    for row in by_source:
        total, live = sum(row), [x for x in row if x]
        digits = max(next((k for k in range(17) if (x * 10**k).denominator == 1), 17) for x in live)
        slack = Fraction(len(live), 2 * 10**digits) if digits > 1 else 0
        if abs(total - 1) > slack + Fraction(1, 10**12):
            return by_source
        result.append([x / total for x in row])
    if any(abs(sum(row) - 1) > 1e-12 for row in by_source):
        warnings.warn(
            f"the chances in {table.sheet.source} add up to 1 only within their rounding, and were"
            " scaled to do so exactly.",
            SymmodelsWarning,
            stacklevel=4,
        )
    return result
