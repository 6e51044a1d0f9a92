"""Equilibria by Newton's method from many starts, for systems that were not solved exactly."""

from __future__ import annotations

from collections.abc import Sequence

import mpmath
import numpy as np
import sympy as sp

from symmodels.algebra.evaluation import DIGITS, evaluate
from symmodels.analysis.linearisation import Linearisation
from symmodels.analysis.points import Located, Position, at_given_values
from symmodels.analysis.system import System
from symmodels.model.calculus import jacobian
from symmodels.model.numeric import Array, compile_expressions

STARTS = 600
MAX_POINTS = 24
_ITERATIONS = 80
_POLISHING_STEPS = 8


def search(generic: System, totals: Sequence[sp.Expr]) -> list[Located]:
    """The distinct equilibria found, on the level set of the initial values if there are totals.

    A candidate counts only if Newton's method at high precision confirms it.
    """
    system = at_given_values(generic)
    states = system.states
    start = {x: system.given[s] for x, s in system.starts.items() if s in system.given}
    levels = [t.xreplace(system.fixed) for t in totals] if len(start) == len(states) else []
    equations = [*system.increments, *(level - level.xreplace(start) for level in levels)]
    derivative = jacobian(equations, states)
    with np.errstate(all="ignore"):
        candidates = _newton(equations, derivative, states, _starts(system, start))
    found: list[Array] = []
    located: list[Located] = []
    linearisation = Linearisation(system)
    for candidate in sorted(candidates, key=lambda x: (bool((x < 0).any()), float(abs(x).max()))):
        if len(found) >= 3 * MAX_POINTS or len(located) == MAX_POINTS:
            break
        if any(np.allclose(candidate, other, rtol=1e-5, atol=1e-9) for other in found):
            continue
        found.append(candidate)
        if position := _polished(equations, derivative, states, candidate):
            located.append(Located(None, [(position, linearisation.at(position, len(levels)))]))
    return located


def _starts(system: System, start: Position) -> Array:
    """Points around the scales that the model's own numbers suggest, some on the boundary."""
    rng, n = np.random.default_rng(0), len(system.states)
    scales = [abs(float(value)) for value in system.given.values() if value != 0] + [1.0]
    own = np.array([abs(float(start.get(x, 0))) or 1.0 for x in system.states])
    chosen = np.where(rng.random((STARTS, n)) < 0.5, own, rng.choice(scales, (STARTS, n)))
    points = chosen * 10 ** rng.normal(0, rng.choice([0.3, 1.0, 2.0], (STARTS, 1)), (STARTS, n))
    points[rng.random((STARTS, n)) < rng.choice([0, 0, 0.5], (STARTS, 1))] = 0
    signed = np.array([system.signs[x] == "real" for x in system.states])
    return np.where(signed & (rng.random((STARTS, n)) < 0.5), -points, points)


def _newton(
    equations: list[sp.Expr], derivative: sp.ImmutableMatrix, states: Sequence[sp.Symbol], x: Array
) -> Array:
    """Damped Gauss-Newton on all the starts (rows of x) at once; returns those that converge."""
    f = compile_expressions(equations, sp.Dummy(), states, [])
    df = compile_expressions(list(derivative), sp.Dummy(), states, [])
    done = []
    for _ in range(_ITERATIONS):
        residual = f(0, x.T, []).T
        matrix = df(0, x.T, []).T.reshape(len(x), *derivative.shape)
        exact = ~residual.any(axis=1)
        done.append(x[exact])
        alive = np.isfinite(residual).all(axis=1) & np.isfinite(matrix).all(axis=(1, 2)) & ~exact
        x, residual, matrix = x[alive], residual[alive], matrix[alive]
        if not len(x):
            break
        inverse = np.linalg.pinv(matrix, rcond=1e-14)
        step = -np.einsum("kij,kj->ki", inverse, residual)
        size = np.linalg.norm(step, axis=1)
        damping = np.ones(len(x))
        for _ in range(10):  # the next step, with this Jacobian, must be shorter
            trial = f(0, (x + damping[:, None] * step).T, []).T
            worse = ~(np.linalg.norm(np.einsum("kij,kj->ki", inverse, trial), axis=1) < size)
            damping[worse] /= 2
        settled = size <= 1e-11 * np.linalg.norm(x, axis=1) + 1e-30
        x = x + damping[:, None] * step
        done.append(x[settled])
        x = x[~settled]
    result = np.concatenate(done)
    negligible = np.maximum(1e-13 * abs(result).max(axis=1, keepdims=True, initial=0), 1e-25)
    return np.where(abs(result) < negligible, 0.0, result)


def _polished(
    equations: list[sp.Expr], derivative: sp.ImmutableMatrix, states: Sequence[sp.Symbol], x: Array
) -> Position | None:
    position = {s: sp.Rational(f"{value:.9g}") for s, value in zip(states, x, strict=True)}
    with mpmath.workdps(DIGITS):
        for _ in range(_POLISHING_STEPS):
            residual = [evaluate(g, position) for g in equations]
            if all(value == 0 for value in residual):
                return position
            entries = [[evaluate(e, position) for e in row] for row in derivative.tolist()]
            if None in residual or any(None in row for row in entries):
                return None
            matrix = mpmath.matrix([[sp.Float(e, DIGITS) for e in row] for row in entries])
            try:
                step = mpmath.lu_solve(matrix, [sp.Float(r, DIGITS) for r in residual])
            except (ZeroDivisionError, ValueError, TypeError):
                return None
            moved = (position[s] - sp.Float(dx, DIGITS) for s, dx in zip(states, step, strict=True))
            position = {
                s: v if abs(v) > 1e-100 else sp.S.Zero for s, v in zip(states, moved, strict=True)
            }
    return None
