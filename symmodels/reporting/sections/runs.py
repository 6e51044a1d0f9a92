"""Simulations and their checks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import get_args

import numpy as np
import sympy as sp

from symmodels.reporting import document as d
from symmodels.reporting.document import math, paragraph
from symmodels.reporting.numbers import real_text
from symmodels.simulation.results import Ensemble, Run
from symmodels.verification.results import Status, Verification

_METHODS = {
    "map": "iterating the map",
    "euler": "Euler's method",
    "heun": "Heun's method",
    "euler-maruyama": "the Euler-Maruyama method",
    "radau": "Radau",
}
_ROWS = 11
_COLUMNS = 6
_MAX_TABLES = 4


def describe(run: Run) -> Iterator[d.Block]:
    """How the run was made, and some of its rows."""
    time = run.model.plain.time
    how = _METHODS.get(run.method, run.method.upper())
    step = f" with a step of {real_text(run.dt)}" if run.dt else ""
    what = f"{run.samples.shape[2]:,} paths were" if isinstance(run, Ensemble) else "The model was"
    noise = (
        f" The seed was {run.seed} and the boundary rule {run.boundary}."
        if run.seed is not None
        else ""
    )
    rows = np.unique(np.linspace(0, len(run.t) - 1, _ROWS).round().astype(int))
    some = (
        f" The table shows {len(rows)} of the {len(run.t):,} rows."
        if len(rows) < len(run.t)
        else ""
    )
    yield paragraph(
        f"{what} run to ", math(time, float(run.t[-1])), f" by {how}{step}.{noise}{some}"
    )
    names = run.columns
    if isinstance(run, Ensemble):
        names = tuple(name for name in names if name.endswith(("_mean", "_sd")))
    for first in range(0, min(len(names), _COLUMNS * _MAX_TABLES), _COLUMNS):
        group = names[first : first + _COLUMNS]
        cells = [
            [[math(float(run.t[i]))], *([math(float(run[name][i]))] for name in group)]
            for i in rows
        ]
        yield d.Table(
            [[math(time)], *(_title(run, name) for name in group)], cells, "r" * (len(group) + 1)
        )


def _title(run: Run, column: str) -> d.Line:
    if isinstance(run, Ensemble):
        quantity, _, statistic = column.rpartition("_")
        return [f"{statistic} of ", math(sp.Symbol(quantity))]
    return [math(sp.Symbol(column))]


def checks(verification: Verification) -> Iterator[d.Block]:
    rows = [
        [[c.name], [c.status if c.status != "failed" else "FAILED"], [c.detail]]
        for c in verification.checks
    ]
    if rows:
        yield d.Table([["Check"], ["Result"], ["Detail"]], rows, "plp")
    yield paragraph(outcome(verification))


def outcome(verification: Verification) -> str:
    counts = Counter(check.status for check in verification.checks)
    if not counts:
        return "No check applies to this model."
    tally = (f"{counts[status]} {status}" for status in get_args(Status) if counts[status])
    return f"Checks: {', '.join(tally)}."
