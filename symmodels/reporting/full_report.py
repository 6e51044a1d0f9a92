"""The whole report as one document."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from symmodels.analysis.whole import Analysis
from symmodels.formats.writer import model_text
from symmodels.reporting import document as d
from symmodels.reporting.figures import checks as check_figures
from symmodels.reporting.figures.phase import Field, phase_portrait
from symmodels.reporting.figures.runs import time_series
from symmodels.reporting.sections import analysis, runs
from symmodels.reporting.sections import model as model_section
from symmodels.simulation.results import Ensemble, Run
from symmodels.verification.results import Verification

_MAX_LISTING = 20_000  # characters


@dataclass(frozen=True)
class Contents:
    """The results that a report shows, all in plain symbols. What could not be had is None."""

    title: str
    analysis: Analysis
    run: Run | None
    field: Field | None
    verification: Verification | None
    notes: tuple[str, ...]
    versions: str


def document(contents: Contents) -> d.Document:
    return d.Document(contents.analysis.model, contents.title, list(_blocks(contents)))


def _blocks(contents: Contents) -> Iterator[d.Block]:
    found, verification = contents.analysis, contents.verification
    sentences = analysis.sentences(found)
    if verification and verification.checks:
        sentences.append([runs.outcome(verification)])
    if sentences:
        yield from (d.Heading("Findings"), d.Bullets(sentences))
    yield d.Heading("The model")
    yield from model_section.describe(found.model)
    yield model_section.assumed(found.model, found.assumptions)
    yield from analysis.describe(found)
    if contents.run:
        yield d.Heading("Simulation")
        yield from runs.describe(contents.run)
        yield from _pictures(contents, contents.run)
    if verification and verification.checks:
        yield d.Heading("Verification")
        yield from runs.checks(verification)
        if check_figures.curves(verification, "error"):
            caption = "The error of each method against its step, with the slope of its order"
            caption += (
                ", and against its work." if check_figures.curves(verification, "work") else "."
            )
            yield d.Figure("convergence", [caption], check_figures.convergence_plot(verification))
    yield from analysis.notes((*found.notes, *contents.notes))
    if len(listing := model_text(found.model)) <= _MAX_LISTING:
        yield d.Heading("Reproducing this report")
        yield d.paragraph(
            "Save this text as a file and run symmodels report on it. This report was made with"
            f" {contents.versions}."
        )
        yield d.Listing(listing)


def _pictures(contents: Contents, run: Run) -> Iterator[d.Figure]:
    if isinstance(run, Ensemble):
        caption = (
            "The mean over all paths (thick), the central 90% of them (shaded) and three of them"
            " (thin); below, a histogram of the values at the end."
        )
        yield d.Figure("time-series", [caption], time_series(run))
        return
    yield d.Figure("time-series", ["The solution from the initial values."], time_series(run))
    if len(run.columns) in (2, 3) and not contents.analysis.matrix:
        points = [p for e in contents.analysis.equilibria for p in e.points if p.feasible]
        caption = "The same solution in phase space, with any feasible equilibria near it."
        yield d.Figure("phase-portrait", [caption], phase_portrait(run, points, contents.field))
