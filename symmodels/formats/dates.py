"""A column of dates, read in the one way that fits them all."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")
_NUMERIC = re.compile(r"(\d{1,4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,4})\.?(?:[T, ]+(.*))?")
_EXCEL_EPOCH = datetime(1899, 12, 30)


def readings(cells: Sequence[str], orders: Sequence[str] = ORDERS) -> dict[str, list[datetime]]:
    """The different ways in which all the cells are dates, by the order of day, month and year."""
    found: dict[str, list[datetime]] = {}
    for order in orders:
        dates = []
        for cell in cells:
            if (date := date_of(cell, order)) is None:
                break
            dates.append(date)
        if len(dates) == len(cells) and dates not in found.values():
            found[order] = dates
    return found


def date_of(cell: str, order: str) -> datetime | None:
    """A year of four digits or a month's name decides before `order` does."""
    try:
        date = _parsed(cell, order)
    except (ValueError, OverflowError):
        return None
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


def _parsed(cell: str, order: str) -> datetime:
    from dateutil import parser

    if re.fullmatch(r"\d{5}(\.\d+(e0)?)?", cell):  # Excel's count of days
        return _EXCEL_EPOCH + timedelta(days=float(cell))
    if re.fullmatch(r"\d{8}|\d{4}-W\d\d|\d{4}-\d\d-\d\d", cell):
        return datetime.fromisoformat(cell)
    if quarter := re.fullmatch(r"(\d{4})[-/]Q([1-4])", cell, re.IGNORECASE):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if month := re.fullmatch(r"([^\W\d]+)[- ](\d\d)", cell):  # Jan-22: a day, or a year?
        cell = f"1 {month[1]} 20{month[2]}" if order == "ymd" else f"{month[2]} {month[1]} 2001"
    if parts := _NUMERIC.fullmatch(cell):
        fields = dict(zip("ymd" if len(parts[1]) > 2 else order, parts.groups(), strict=False))
        if len(fields["d"]) > 2 or len(fields["y"]) not in (2, 4):
            raise ValueError
        year = (
            int(fields["y"]) if len(fields["y"]) == 4 else datetime.strptime(fields["y"], "%y").year
        )
        day = datetime(year, int(fields["m"]), int(fields["d"]))
        return parser.parse(parts[4], default=day) if parts[4] else day
    return parser.parse(
        cell, default=datetime(2001, 1, 1), dayfirst=cell[:1].isdigit() and not cell[:4].isdigit()
    )
