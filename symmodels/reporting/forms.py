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
            return d.Document(_stand_in(subject.states), "", [equilibria.one(subject, {})])
        case Run():
            return d.Document(subject.model.plain, "", list(runs.describe(subject)))
        case Sweep():
            return d.Document(subject.model.plain, "", list(runs.describe_sweep(subject)))
        case Verification():
            model = subject.model.plain if subject.model else _stand_in((sp.Symbol("z"),))
            return d.Document(model, "", list(runs.checks(subject)))
    raise TypeError(f"{type(subject).__name__} has no display")


def _stand_in(states: tuple[sp.Symbol, ...]) -> Model:
    return Model(kind="ode", states=states, time=sp.Dummy("time"))


def text(subject: object) -> str:
    return model_text(subject) if isinstance(subject, Model) else terminal.text(document(subject))


def html(subject: object) -> str:
    from symmodels.reporting import webpage

    return webpage.fragment(document(subject))


def csv(table: Table) -> str:
    return data.table_csv(table)


def plot(table: Run | Sweep, ax: Any) -> Any:
    from symmodels.reporting.figures import draw_run, draw_sweep

    return draw_sweep(table, _axes(ax)) if isinstance(table, Sweep) else draw_run(table, _axes(ax))


def plot_checks(verification: Verification, ax: Any, kind: str) -> Any:
    from symmodels.reporting.check_figures import draw

    return draw(verification, _axes(ax), kind)


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
