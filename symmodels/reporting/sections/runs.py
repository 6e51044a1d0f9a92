"""Simulations and their checks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
import sympy as sp

from symmodels.model.numeric import Array
from symmodels.reporting import document as d
from symmodels.reporting.document import math, paragraph
from symmodels.reporting.numbers import real_text
from symmodels.simulation.results import Ensemble, Run, Table
from symmodels.studies.sweeps import Sweep
from symmodels.verification.results import Status, Verification

_METHODS = {
    "map": "iterating the map",
    "euler": "Euler's method",
    "heun": "Heun's method",
    "euler-maruyama": "the Euler-Maruyama method",
    "milstein": "Milstein's method",
    "gillespie": "Gillespie's exact method",
    "radau": "Radau",
    "auto": "an adaptive method",
}
_ROWS = 11
_SWEEP_ROWS = 41
_COLUMNS = 6
_MAX_TABLES = 4


def describe(run: Run) -> Iterator[d.Block]:
    """How the run was made, and some of its rows."""
    time = run.model.plain.time
    what = f"{run.count:,} paths were" if isinstance(run, Ensemble) else "The model was"
    rows = _some_rows(run, _ROWS)
    yield paragraph(f"{what} run to ", math(time, float(run.t[-1])), _how(run, rows))
    names = run.columns
    if isinstance(run, Ensemble):
        names = tuple(name for name in names if name.endswith(("_mean", "_sd")))
    yield from _tables(run, {time.name: run.t}, names, rows, isinstance(run, Ensemble))


def describe_sweep(sweep: Sweep) -> Iterator[d.Block]:
    what = "the model was" if sweep.paths is None else f"{sweep.paths:,} paths were"
    rows, end = _some_rows(sweep, _SWEEP_ROWS), math(sweep.model.plain.time, sweep.until)
    yield paragraph(f"At each point {what} run to ", end, _how(sweep, rows))
    names = sweep.columns[len(sweep.varied) :]
    if sweep.paths is not None:
        names = tuple(name for name in names if name.endswith(("_mean", "_stderr")))
    yield from _tables(
        sweep, {name: sweep[name] for name in sweep.varied}, names, rows, sweep.paths is not None
    )


def _some_rows(table: Table, most: int) -> list[int]:
    return np.unique(np.linspace(0, len(table.values) - 1, most).round().astype(int)).tolist()


def _how(table: Table, rows: list[int]) -> str:
    text = f" by {_METHODS.get(table.method, table.method.upper())}"
    text += f" with a step of {real_text(table.dt)}." if table.dt else "."
    if table.seed is not None:
        text += f" The seed was {table.seed}" + (
            f" and the boundary rule {table.boundary}." if table.boundary else "."
        )
    if len(rows) < len(table.values):
        text += f" The table shows {len(rows)} of the {len(table.values):,} rows."
    return text


def _tables(
    table: Table,
    keys: dict[str, Array],
    names: Sequence[str],
    rows: list[int],
    are_statistics: bool,
) -> Iterator[d.Table]:
    def title(column: str) -> d.Line:
        quantity, _, statistic = column.rpartition("_")
        return (
            [f"{statistic} of ", math(sp.Symbol(quantity))]
            if are_statistics
            else [math(sp.Symbol(column))]
        )

    for first in range(0, min(len(names), _COLUMNS * _MAX_TABLES), _COLUMNS):
        group = names[first : first + _COLUMNS]
        columns = [*keys.values(), *(table[name] for name in group)]
        header = [*([math(sp.Symbol(key))] for key in keys), *map(title, group)]
        yield d.Table(
            header,
            [[[math(float(column[i]))] for column in columns] for i in rows],
            "r" * len(columns),
        )


def checks(verification: Verification) -> Iterator[d.Block]:
    rows = [
        [[c.name], [c.status if c.status != "failed" else "FAILED"], [c.detail]]
        for c in verification.checks
    ]
    if rows:
        yield d.Table([["Check"], ["Result"], ["Detail"]], rows, "plp")
    if verification.lyapunov is not None:
        yield paragraph(
            f"Along the run, the largest Lyapunov exponent is about {verification.lyapunov:.2g}."
        )
    if found := verification.stability:
        limits = (
            f"It is stable from z = -{found.real_limit:.4g} to 0 on the real axis, and up to"
            f" ±{found.imaginary_limit:.4g}i on the imaginary one."
        )
        kind = (
            "It is L-stable." if found.l_stable else "It is A-stable." if found.a_stable else limits
        )
        yield paragraph("The stability function is R(z) = ", d.math(found.formula), f". {kind}")
    yield paragraph(outcome(verification))


def outcome(verification: Verification) -> str:
    counts = Counter(check.status for check in verification.checks)
    if not counts:
        return "No check applies to this model."
    tally = (f"{counts[status]} {status}" for status in get_args(Status) if counts[status])
    return f"Checks: {', '.join(tally)}."
