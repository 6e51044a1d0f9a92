"""Derivatives of real expressions, piecewise ones included."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import sympy as sp

from symmodels.model.functions import NOT_SMOOTH, STEPS


def in_pieces(expr: sp.Expr) -> sp.Expr:
    """The expression with abs, sign, min and max as `Piecewise`, and mod through floor."""
    if not expr.has(*NOT_SMOOTH, sp.re, sp.im):
        return expr

    def smaller(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return sp.Piecewise((a, a <= b), (b, True))

    def larger(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return sp.Piecewise((a, a >= b), (b, True))

    return (
        expr.replace(sp.Abs, lambda a: sp.Piecewise((a, a >= 0), (-a, True)))
        .replace(sp.sign, lambda a: sp.Piecewise((1, a > 0), (-1, a < 0), (0, True)))
        .replace(sp.re, lambda a: a)
        .replace(sp.im, lambda a: sp.S.Zero)
        .replace(sp.Min, lambda *args: reduce(smaller, args))
        .replace(sp.Max, lambda *args: reduce(larger, args))
        .replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))
    )


def gradient(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The partial derivatives, valid away from kinks and jumps."""
    expr = in_pieces(expr)
    constants = {step: sp.Dummy() for step in expr.atoms(*STEPS)}
    steps = {dummy: step for step, dummy in constants.items()}
    terms = [(term, term.free_symbols) for term in sp.Add.make_args(expr.xreplace(constants))]
    by_variable: dict[sp.Symbol, list[sp.Expr]] = {x: [] for x in variables}
    for term, symbols in terms:
        for x in symbols & by_variable.keys():
            by_variable[x].append(_derivative(term, x))
    return [sp.Add(*by_variable[x]).xreplace(steps) for x in variables]


def _derivative(term: sp.Expr, x: sp.Symbol) -> sp.Expr:
    coefficient, rest = term.as_independent(x, as_Add=False)
    if rest == x:
        return coefficient
    slope = coefficient * rest.diff(x)
    # sympy writes (x^n)' as n x^n / x, which is 0/0 at x = 0.
    if any(not power.exp.is_Number for power in slope.atoms(sp.Pow)):
        return sp.powsimp(slope, deep=True, combine="exp")
    return slope


def jacobian(exprs: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> sp.ImmutableMatrix:
    """The matrix of the gradients, one row for each expression."""
    return sp.ImmutableMatrix([gradient(expr, variables) for expr in exprs])


def switches(expr: sp.Basic) -> set[sp.Expr]:
    """Expressions whose zeros are the places where a piecewise expression changes piece."""
    return {rel.lhs - rel.rhs for rel in in_pieces(expr).atoms(sp.Rel)}
