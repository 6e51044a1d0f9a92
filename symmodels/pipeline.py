"""`report`: analyse, simulate and verify a model, and write all of it down."""

from __future__ import annotations

import os
import platform
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import numpy as np

from symmodels import __version__
from symmodels.analysis.whole import DEFAULT_BUDGET, Analysis, analyze
from symmodels.errors import ComputationError, ModelError, SymmodelsWarning
from symmodels.model.definition import Model, require_model
from symmodels.model.exact import exact_float
from symmodels.reporting import full_report, latex, webpage
from symmodels.reporting.document import Figure
from symmodels.reporting.figures.phase import Field
from symmodels.reporting.figures.style import saved
from symmodels.reporting.folder import prepare_folder, write_files
from symmodels.reporting.pdf import compile_pdf
from symmodels.simulation.dispatch import simulate
from symmodels.simulation.horizon import suggested_until
from symmodels.simulation.plan import positive
from symmodels.simulation.problem import Problem
from symmodels.simulation.results import Run
from symmodels.verification.results import Verification
from symmodels.verification.suite import verify_with

T = TypeVar("T")

_POINTS = 2_001
_PATHS, _STOCHASTIC_STEPS, _SEED = 200, 5_000, 1
_GRID = 160


@dataclass(frozen=True)
class Report:
    """The files that were written. `passed` is False if one of the report's checks failed."""

    tex: Path
    html: Path
    pdf: Path | None
    passed: bool


def report(
    model: Model,
    folder: str | os.PathLike[str] = "report",
    *,
    pdf: bool = False,
    until: float | None = None,
    budget: float = DEFAULT_BUDGET,
) -> Report:
    """Write report.tex, figures/ and report.html into a folder, and with `pdf` report.pdf.

    A part that cannot be had, such as a simulation of a model with no values, is left out, and
    the report says why. If TeX is missing or fails, the other files are written all the same.
    """
    require_model(model)
    target = Path(folder)
    model = model.plain
    if until is not None:  # in the model, so that the report's listing repeats the run
        model = replace(model, until=exact_float(positive("the end time", until)))
    analysis = analyze(model, budget=budget)
    prepare_folder(target)
    contents = _gather(analysis)
    document = full_report.document(contents)
    files = {"report.tex": latex.page(document).encode()}
    if "{[}U+" in files["report.tex"].decode():
        message = (
            "pdflatex has no font for some characters, so report.tex shows their codes; "
            "report.html has them."
        )
        warnings.warn(message, SymmodelsWarning, stacklevel=2)
    files |= {
        f"figures/{b.name}.pdf": saved(b.picture, "pdf")
        for b in document.blocks
        if isinstance(b, Figure)
    }
    files["report.html"] = webpage.page(document).encode()
    try:
        if pdf:
            files["report.pdf"] = compile_pdf(files)
    except ComputationError as error:
        raise ComputationError(
            f"there is no PDF: {error}\nThe report is in {target / 'report.tex'} and"
            f" {target / 'report.html'}."
        ) from None
    finally:
        write_files(target, files)
    passed = contents.verification is None or contents.verification.passed
    return Report(
        target / "report.tex",
        target / "report.html",
        target / "report.pdf" if pdf else None,
        passed,
    )


def _gather(analysis: Analysis) -> full_report.Contents:
    model, notes, until = analysis.model, [], None

    def attempt(part: str, step: Callable[[], T]) -> T | None:
        with warnings.catch_warnings(
            record=True, action="always", category=SymmodelsWarning
        ) as caught:
            try:
                result = step()
            except (ModelError, ComputationError) as error:
                notes.append(f"There is no {part}: {error}")
                return None
        notes.extend(
            f"In the {part}, {w.message}" for w in caught or () if w.category is SymmodelsWarning
        )
        return result

    problem = attempt("simulation", lambda: Problem(model))
    run: Run | None = None
    verification: Verification | None = None
    if problem:
        if model.until is None:
            until = suggested_until(problem)
            notes.append(
                f"The model has no end time, so {until:g} was chosen. A line 'until: {until:g}'"
                " sets it."
            )
        run = attempt("simulation", lambda: _simulate(model, until))
    if problem or model.claims:
        verification = attempt("verification", lambda: verify_with(analysis, until=until))
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("sympy", "python-flint", "numpy", "scipy")
    )
    return full_report.Contents(
        title=model.title or f"A model of {', '.join(x.name for x in model.states[:8])}",
        analysis=analysis,
        run=run,
        field=_field(problem, run, analysis) if problem and run else None,
        verification=verification,
        notes=tuple(notes),
        versions=f"symmodels {__version__}, Python {platform.python_version()}, {libraries}",
    )


def _simulate(model: Model, until: float | None) -> Run:
    if model.kind == "sde":
        return simulate(model, until, paths=_PATHS, steps=_STOCHASTIC_STEPS, seed=_SEED)
    is_short_map = model.kind == "map" and float(until or model.until or 0) < _POINTS
    return simulate(model, until, points=None if is_short_map else _POINTS)


def _field(problem: Problem, run: Run, analysis: Analysis) -> Field | None:
    """For a planar ODE, its rates on a grid that holds the run and the equilibria near it."""
    model = problem.model
    if model.kind != "ode" or len(model.states) != 2 or not analysis.is_autonomous or model.events:
        return None
    reach = abs(run.values).max(axis=0)
    points = [list(p.value.values()) for e in analysis.equilibria for p in e.points if p.feasible]
    seen = np.array([*run.values, *(p for p in points if (np.abs(p) <= 3 * reach).all())])
    low, high = np.minimum(seen.min(axis=0), 0), np.maximum(seen.max(axis=0), 0)
    span = np.where(high > low, high - low, 1)
    low = np.where(
        low < 0, low - 0.1 * span, 1e-4 * span
    )  # off the axes, which are often nullclines
    x, y = np.meshgrid(*np.linspace(low, high + 0.12 * span, _GRID).T)
    with np.errstate(all="ignore"):
        return Field(x, y, problem.f(0, np.array([x, y]), problem.p))
