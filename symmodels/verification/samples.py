"""Values of the parameters at which to try a claim."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence

import sympy as sp

from symmodels.algebra.evaluation import holds
from symmodels.formats.formulas import formula
from symmodels.model.definition import Model

Values = dict[sp.Symbol, sp.Expr]

_TRIALS = 200


def allowed_values(exprs: Sequence[sp.Basic], model: Model) -> Iterator[Values]:
    """Short numbers, near 1 and near the given values, that satisfy the assumptions."""
    rng, assumptions = random.Random(0), [model.expand(a) for a in model.assumptions]
    symbols = sorted(set().union(*(e.free_symbols for e in (*exprs, *assumptions))), key=str)
    for trial in range(_TRIALS):
        values = {}
        for s in symbols:
            scale = abs(float(model.values.get(s, 1))) or 1 if trial % 2 else 1
            sign = rng.choice((1, -1)) if model.signs.get(s) == "real" else 1
            values[s] = sign * sp.Rational(
                f"{scale * 10 ** rng.uniform(-1, 1):.{1 + trial // 4 % 6}g}"
            )
        if model.kind == "map" and model.time in values:
            values[model.time] = sp.Integer(rng.randrange(8))
        if is_allowed(values, model):
            yield values


def is_allowed(values: Values, model: Model) -> bool:
    return all(holds(model.expand(assumption), values) for assumption in model.assumptions)


def listed(values: Values) -> str:
    return ", at " * bool(values) + ", ".join(f"{s} = {formula(v)}" for s, v in values.items())
