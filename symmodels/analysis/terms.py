"""A right-hand side as a sum of terms, each a constant times a function of the states."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from symmodels.algebra.written import has_minus_sign

_MAX_TERMS_IN_A_PRODUCT = 200


@dataclass(frozen=True)
class Term:
    """`coefficient` has no states in it, and is left as written: (1 - p)*k is one coefficient."""

    coefficient: sp.Expr
    part: sp.Expr

    @property
    def expr(self) -> sp.Expr:
        return self.coefficient * self.part

    @property
    def is_loss(self) -> bool:
        """Whether it is written with a minus sign."""
        return has_minus_sign(self.coefficient)


def terms(expr: sp.Expr, states: Collection[sp.Symbol]) -> list[Term]:
    """The terms, with every bracket that holds a state multiplied out."""
    if expr.is_Add:
        return [term for arg in expr.args for term in terms(arg, states)]
    if expr.free_symbols.isdisjoint(states):
        return [Term(expr, sp.S.One)] if expr != 0 else []
    if not expr.is_Mul:
        return [Term(sp.S.One, expr)]
    factors = [
        [Term(arg, sp.S.One)] if arg.free_symbols.isdisjoint(states) else terms(arg, states)
        for arg in expr.args
    ]
    if math.prod(map(len, factors)) > _MAX_TERMS_IN_A_PRODUCT:
        return [Term(*expr.as_independent(*states, as_Add=False))]
    return [
        Term(sp.Mul(*(t.coefficient for t in chosen)), sp.Mul(*(t.part for t in chosen)))
        for chosen in itertools.product(*factors)
    ]


def collected(expr: sp.Expr, states: Collection[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The total coefficient of each function of the states, where that is not zero."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for term in terms(expr, states):
        groups.setdefault(term.part, []).append(term.coefficient)
    totals = {part: sp.Add(*group) for part, group in groups.items()}
    return {p: c for p, c in totals.items() if (sp.expand(c) if c.is_Add else c) != 0}
