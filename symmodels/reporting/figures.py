"""Plots, in the colour-blind-safe palette of Okabe and Ito."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from symmodels.analysis.results import Point
from symmodels.model.definition import Model
from symmodels.model.numeric import Array
from symmodels.reporting.tex_symbols import Symbols
from symmodels.simulation.results import Ensemble, Run
from symmodels.verification.results import Convergence

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_WIDTH = 6.0  # inches; the text is 6.3 wide
_MAX_LEGEND = 14
_MAX_PANELS = 4
_SCALE_RATIO = 15  # a series this much smaller than the largest gets a panel of its own
_SAMPLE_PATHS = 3
_STYLE: Any = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "symmodels",
    "text.usetex": False,
}


@dataclass(frozen=True)
class Field:
    """The rates of change of two states on a grid, for nullclines and arrows."""

    x: Array
    y: Array
    rates: Array


def saved(figure: Figure, form: str) -> bytes:
    """The figure as a file, with no date in it, so that equal figures give equal files."""
    dates: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    buffer = io.BytesIO()
    with (
        mpl.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore"),
    ):  # of glyphs that a font lacks
        figure.savefig(buffer, format=form, dpi=200, metadata=dates.get(form))
    return buffer.getvalue()


def _label(model: Model, name: str) -> str:
    return f"${Symbols(model.plain, str)(name)}$"


def _styles() -> Iterator[dict[str, str]]:
    return itertools.cycle({"color": c, "linestyle": s} for s in ("-", "--", ":") for c in _COLOURS)


def draw_run(
    run: Run, ax: Any, names: Sequence[str] = (), styles: Iterator[dict[str, str]] | None = None
) -> Any:
    """Lines for a run; for an ensemble the mean, the central 90% and a few paths."""
    names = names or (run.quantities if isinstance(run, Ensemble) else run.columns)
    for name, style in zip(names, styles or _styles(), strict=False):
        label = _label(run.model, name) if len(names) <= _MAX_LEGEND else None
        if isinstance(run, Ensemble):
            paths = run.paths(name)
            ax.fill_between(
                run.t,
                *np.quantile(paths, [0.05, 0.95], axis=1),
                color=style["color"],
                alpha=0.15,
                lw=0,
            )
            ax.plot(run.t, paths[:, :_SAMPLE_PATHS], color=style["color"], alpha=0.5, lw=0.5)
            ax.plot(run.t, paths.mean(axis=1), label=label, **style)
        else:
            dots = run.method == "map" and len(run.t) <= 101
            ax.plot(
                run.t,
                run[name],
                label=label,
                marker="o" if dots else None,
                ms=3.5,
                lw=1 if dots else 1.4,
                **style,
            )
    ax.set_xlabel(_label(run.model, run.model.plain.time.name))
    if run.method == "map":
        ax.xaxis.set_major_locator(mpl.ticker.MaxNLocator(integer=True))
    if len(names) <= _MAX_LEGEND:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + (len(names) > 7))
    return ax


def time_series(run: Run) -> Figure:
    names = run.quantities if isinstance(run, Ensemble) else run.columns
    sizes = {
        name: float(abs(run[f"{name}_mean" if isinstance(run, Ensemble) else name]).max())
        for name in names
    }
    panels: list[list[str]] = []
    for name in sorted(names, key=lambda name: -sizes[name]):
        if not panels or (
            0 < sizes[name] * _SCALE_RATIO < sizes[panels[-1][0]] and len(panels) < _MAX_PANELS
        ):
            panels.append([])
        panels[-1].append(name)
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH, 1.6 + 1.4 * len(panels)), layout="constrained")
        styles = _styles()
        for ax, panel in zip(
            figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels, strict=True
        ):
            draw_run(run, ax, [name for name in names if name in panel], styles).label_outer()
    return figure


def phase_portrait(run: Run, points: Sequence[Point], field: Field | None) -> Figure:
    """The run in the space of its two or three states, with the equilibria that are in view."""
    names = run.columns
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH, 4.2), layout="constrained")
        ax: Any = figure.add_subplot(projection="3d" if len(names) == 3 else None)
        if field is not None:
            _draw_field(ax, field, [_label(run.model, name) for name in names])
        line = (
            {"marker": "o", "ms": 2.5, "lw": 0.5}
            if run.method == "map"
            else {"lw": 1.2 if len(names) == 2 else 0.6}
        )
        ax.plot(*run.values.T, color=_COLOURS[0], label="solution", **line)
        ax.plot(*run.values[:1].T, "s", color=_COLOURS[0], ms=5, label="start")
        low, high = run.values.min(axis=0), run.values.max(axis=0)
        for stability, face in (("stable", "black"), ("unstable", "white"), ("undecided", "0.6")):
            chosen = np.array(
                [list(p.value.values()) for p in points if p.stability == stability]
            ).reshape(-1, len(names))
            if field is None:
                chosen = chosen[(abs(chosen - (low + high) / 2) <= high - low).all(axis=1)]
            else:
                chosen = chosen[(chosen[:, 0] <= field.x.max()) & (chosen[:, 1] <= field.y.max())]
            if len(chosen):
                ax.plot(
                    *chosen.T,
                    "o",
                    mfc=face,
                    mec="black",
                    ms=6.5,
                    clip_on=False,
                    zorder=5,
                    label=stability,
                )
        ax.set(
            **{
                f"{axis}label": _label(run.model, name)
                for axis, name in zip("xyz", names, strict=False)
            }
        )
        if len(names) == 3:
            ax.set_box_aspect((4, 4, 3), zoom=0.92)
        figure.legend(loc="outside lower center", ncols=4 if field is None else 3)
    return figure


def _draw_field(ax: Any, field: Field, labels: Sequence[str]) -> None:
    for rate, colour, label in zip(field.rates, _COLOURS[1:], labels, strict=False):
        if np.isfinite(rate).any() and np.nanmin(rate) < 0 < np.nanmax(rate):
            ax.contour(field.x, field.y, rate, [0], colors=colour, linewidths=1, linestyles="--")
            ax.plot([], [], "--", color=colour, lw=1, label=f"{label} nullcline")
    every = slice(6, None, 12)
    x, y = field.x[every, every], field.y[every, every]
    u, v = (
        field.rates[0, every, every] / np.ptp(field.x),
        field.rates[1, every, every] / np.ptp(field.y),
    )
    size = np.hypot(u, v)
    size[~(size > 0) | np.isinf(size)] = np.nan
    ax.quiver(
        x,
        y,
        u / size * np.ptp(field.x),
        v / size * np.ptp(field.y),
        color="0.75",
        angles="xy",
        scale_units="xy",
        scale=30,
        width=0.003,
        pivot="mid",
    )
    ax.set(xlim=(min(field.x.min(), 0), field.x.max()), ylim=(min(field.y.min(), 0), field.y.max()))


def convergence_plot(studies: Sequence[Convergence]) -> Figure:
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH, 3), layout="constrained")
        ax = figure.add_subplot()
        for study, colour in zip(studies, itertools.cycle(_COLOURS), strict=False):
            dt = np.array(study.dt)
            ax.loglog(dt, study.errors, "o", color=colour, ms=4, label=study.method)
            ax.loglog(
                dt,
                study.errors[-1] * (dt / dt[-1]) ** study.expected,
                color=colour,
                lw=0.8,
                label=f"slope {study.expected}",
            )
        ax.set(xlabel="step", ylabel="error")
        ax.xaxis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 3)))
        ax.xaxis.set_major_formatter(mpl.ticker.FormatStrFormatter("%g"))
        ax.xaxis.set_minor_formatter(mpl.ticker.NullFormatter())
        figure.legend(loc="outside right center")
    return figure
