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
from symmodels.studies.sweeps import Sweep

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
WIDTH = 6.0  # inches; the text is 6.3 wide
_MAX_LEGEND = 14
_MAX_PANELS = 4
_MAX_HISTOGRAMS = 4
_MAX_SWEPT = 6
_SCALE_RATIO = 15  # a series this much smaller than the largest gets a panel of its own
_SAMPLE_PATHS = 3
_BINS = 20
STYLE: Any = {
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
        mpl.rc_context(STYLE),
        warnings.catch_warnings(action="ignore"),
    ):  # of glyphs that a font lacks
        figure.savefig(buffer, format=form, dpi=200, metadata=dates.get(form))
    return buffer.getvalue()


def _label(model: Model, name: str) -> str:
    return f"${Symbols(model.plain, str)(name)}$"


def _styles() -> Iterator[dict[str, str]]:
    return itertools.cycle({"color": c, "linestyle": s} for s in ("-", "--", ":") for c in COLOURS)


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
                *run.quantiles(name, [0.05, 0.95]),
                color=style["color"],
                alpha=0.15,
                lw=0,
            )
            ax.plot(run.t, paths[:, :_SAMPLE_PATHS], color=style["color"], alpha=0.5, lw=0.5)
            ax.plot(run.t, run[f"{name}_mean"], label=label, **style)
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
    histograms = names[:_MAX_HISTOGRAMS] if isinstance(run, Ensemble) else ()
    heights = [1.3 + 1.4 * len(panels), *([1.7] if histograms else [])]
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, sum(heights) + 0.3), layout="constrained")
        top, *bottom = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        styles = _styles()
        colours: dict[str, Any] = {}
        for ax, panel in zip(
            top.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels, strict=True
        ):
            own = {name: next(styles) for name in names if name in panel}
            draw_run(run, ax, list(own), iter(own.values())).label_outer()
            colours |= {name: style["color"] for name, style in own.items()}
        if isinstance(run, Ensemble):
            for ax, name in zip(
                bottom[0].subplots(1, len(histograms), squeeze=False)[0], histograms, strict=True
            ):
                ax.stairs(*_histogram(run, name), fill=True, color=colours[name], alpha=0.8)
                ax.set_xlabel(f"{_label(run.model, name)} at the end")
            bottom[0].axes[0].set_ylabel("paths")
    return figure


def _histogram(run: Ensemble, name: str) -> tuple[Any, Array]:
    """Up to 20 bins. For whole numbers each holds equally many of them, or the bars would jump."""
    values = run.final(name)
    if (values != np.rint(values)).any() or abs(values).max() > 1e15:
        return run.histogram(name, _BINS)
    width = np.ceil((np.ptp(values) + 1) / _BINS)
    return np.histogram(values, np.arange(values.min() - 0.5, values.max() + width, width))


def draw_sweep(sweep: Sweep, ax: Any, name: str | None = None) -> Any:
    """One quantity, by default the first, against the first varied name.

    A second name gives a curve for each of its values, or a map of colours if it has many.
    Further names take their first values.
    """
    name = name or sweep.quantities[0]
    is_mean, labels = sweep.paths is not None, [_label(sweep.model, v) for v in sweep.varied]
    title = f"{'mean ' * is_mean}{_label(sweep.model, name)}"

    def grid(column: str) -> Array:
        return sweep[column].reshape(*(*sweep.shape, 1)[:2], -1)[..., 0]

    values, x = grid(f"{name}_mean" if is_mean else name), grid(sweep.varied[0])
    y = grid(sweep.varied[:2][-1])
    if x.shape[1] > len(COLOURS):
        cells = np.ix_(x[:, 0].argsort(), y[0].argsort())
        mesh = ax.pcolormesh(x[cells], y[cells], values[cells], shading="nearest", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=title)
        ax.set(xlabel=labels[0], ylabel=labels[1])
        return ax
    order, marker = x[:, 0].argsort(), "o" if len(x) <= 60 else None
    for j, colour in enumerate(COLOURS[: x.shape[1]]):
        errors = 2 * grid(f"{name}_stderr")[order, j] if is_mean else None
        style = {"color": colour, "marker": marker, "ms": 3, "lw": 1, "capsize": 2}
        ax.errorbar(x[order, j], values[order, j], errors, label=f"{y[0, j]:g}", **style)
    if len(sweep.varied) > 1:
        ax.legend(title=labels[1], loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(xlabel=labels[0], ylabel=title + " ± 2 s.e." * is_mean)
    return ax


def sweep_plot(sweep: Sweep) -> Figure:
    names = sweep.quantities[:_MAX_SWEPT]
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, 0.6 + 2 * len(names)), layout="constrained")
        for ax, name in zip(
            figure.subplots(len(names), sharex=True, squeeze=False)[:, 0], names, strict=True
        ):
            draw_sweep(sweep, ax, name).label_outer()
        if rest := [f"{_label(sweep.model, v)} = {sweep[v][0]:g}" for v in sweep.varied[2:]]:
            figure.suptitle(", ".join(rest))
    return figure


def phase_portrait(run: Run, points: Sequence[Point], field: Field | None) -> Figure:
    """The run in the space of its two or three states, with the equilibria that are in view."""
    names = run.columns
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, 4.2), layout="constrained")
        ax: Any = figure.add_subplot(projection="3d" if len(names) == 3 else None)
        if field is not None:
            _draw_field(ax, field, [_label(run.model, name) for name in names])
        line = (
            {"marker": "o", "ms": 2.5, "lw": 0.5}
            if run.method == "map"
            else {"lw": 1.2 if len(names) == 2 else 0.6}
        )
        ax.plot(*run.values.T, color=COLOURS[0], label="solution", **line)
        ax.plot(*run.values[:1].T, "s", color=COLOURS[0], ms=5, label="start")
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
    for rate, colour, label in zip(field.rates, COLOURS[1:], labels, strict=False):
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
