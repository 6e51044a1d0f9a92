"""Plots of a verification: error against step and against work, and a stability region."""

from __future__ import annotations

import itertools
import math
from typing import Any

import matplotlib as mpl
import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from symmodels.errors import InputError
from symmodels.reporting.figures.style import COLOURS, STYLE, WIDTH
from symmodels.verification.results import Convergence, StabilityFunction, Verification


def curves(verification: Verification, kind: str) -> list[Convergence]:
    found = (check.convergence for check in verification.checks if check.convergence)
    return [c for c in found if (c.dt if kind == "error" else any(c.work))]


def draw(verification: Verification, ax: Any, kind: str) -> Any:
    if kind == "stability" and verification.stability:
        return _draw_region(verification.stability, ax)
    if kind not in ("error", "work") or not curves(verification, kind):
        raise InputError(
            f"there is no {kind} plot here. 'error' needs an order check, 'work' one without "
            "noise, and 'stability' a tableau."
        )
    _draw_errors(curves(verification, kind), ax, kind)
    ax.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _draw_errors(studies: list[Convergence], ax: Any, kind: str) -> None:
    for study, colour in zip(studies, itertools.cycle(COLOURS), strict=False):
        if kind == "work":
            style = "o-" if study.dt else "s--"
            ax.loglog(study.work, study.errors, style, c=colour, ms=3, lw=0.8, label=study.label)
            continue
        dt = np.array(study.dt)
        label = f"{study.label} (line: slope {study.expected:g})"
        ax.loglog(dt, study.errors, "o", color=colour, ms=4, label=label)
        ax.loglog(dt, study.errors[-1] * (dt / dt[-1]) ** study.expected, color=colour, lw=0.8)
    ax.set(xlabel="step" if kind == "error" else "evaluations of the equations", ylabel="error")
    ax.xaxis.set_minor_formatter(mpl.ticker.NullFormatter())


def _draw_region(function: StabilityFunction, ax: Any) -> Any:
    limits = [x for x in (function.real_limit, function.imaginary_limit) if x < math.inf]
    axis = np.linspace(-1, 1, 400) * 1.4 * (max(limits, default=0) or 6)
    z = axis + 1j * axis[:, None]
    with np.errstate(all="ignore"):
        size = abs(sp.lambdify(sp.Symbol("z"), function.formula)(z) + 0 * z)
    ax.contourf(axis, axis, size, [0, 1], colors=COLOURS[0], alpha=0.25)
    ax.contour(axis, axis, size, [1], colors=COLOURS[0], linewidths=1)
    for line in (ax.axhline, ax.axvline):
        line(0, color="0.5", lw=0.5)
    ax.set(
        xlabel=r"Re $h\lambda$",
        ylabel=r"Im $h\lambda$",
        aspect="equal",
        title="stable where shaded",
    )
    return ax


def convergence_plot(verification: Verification) -> Figure:
    kinds = [kind for kind in ("error", "work") if curves(verification, kind)]
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
        axes = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
        for ax, kind in zip(axes, kinds, strict=True):
            _draw_errors(curves(verification, kind), ax, kind)
            ax.label_outer()
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
