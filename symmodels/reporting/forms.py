"""Each model or result as a document, and through that as text, HTML or LaTeX.

`symmodels.display` calls the functions here by name.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from symmodels.analysis.results import Equilibrium
from symmodels.analysis.whole import Analysis
from symmodels.formats.writer import model_text
from symmodels.model.definition import Model
from symmodels.reporting import data, terminal
from symmodels.reporting import document as d
from symmodels.reporting.sections import analysis, equilibria, runs
from symmodels.reporting.sections import model as model_section
from symmodels.simulation.results import Run, Table
from symmodels.studies.sweeps import Sweep
from symmodels.verification.results import Verification


def document(subject: object) -> d.Document:
    match subject:
        case Model():
            return d.Document(
                subject.plain, subject.title, list(model_section.describe(subject.plain))
            )
        case Analysis():
            found = subject.in_plain_symbols()
            lead = analysis.sentences(found)
            blocks = [
                *([d.Bullets(lead)] if lead else []),
                *analysis.describe(found),
                *analysis.notes(found.notes),
            ]
            assumed = model_section.assumed(found.model, found.assumptions)
            return d.Document(found.model, found.model.title, [*blocks, assumed])
        case Equilibrium():
            stand_in = Model(kind="ode", states=subject.states, time=sp.Dummy("time"))
            return d.Document(stand_in, "", [equilibria.one(subject, {})])
        case Run():
            return d.Document(subject.model.plain, "", list(runs.describe(subject)))
        case Sweep():
            return d.Document(subject.model.plain, "", list(runs.describe_sweep(subject)))
        case Verification():
            return d.Document(subject.model.plain, "", list(runs.checks(subject)))
    raise TypeError(f"{type(subject).__name__} has no display")


def text(subject: object) -> str:
    return model_text(subject) if isinstance(subject, Model) else terminal.text(document(subject))


def html(subject: object) -> str:
    from symmodels.reporting import webpage

    return webpage.fragment(document(subject))


def csv(table: Table) -> str:
    return data.table_csv(table)


def plot(table: Run | Sweep, ax: Any) -> Any:
    from symmodels.reporting.figures import draw_run, draw_sweep

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return draw_sweep(table, ax) if isinstance(table, Sweep) else draw_run(table, ax)
