"""Judging `claim` lines, for all the values that the assumptions allow."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from symmodels.algebra.budget import Budget, Unfinished
from symmodels.algebra.evaluation import DIGITS, evaluate, holds, vanishes
from symmodels.algebra.ring import is_zero
from symmodels.analysis.whole import Analysis
from symmodels.formats.formulas import formula as text
from symmodels.model.calculus import gradient
from symmodels.model.definition import Model
from symmodels.model.parts import Claim
from symmodels.verification.results import Check, Status

Judgement = tuple[Status, str]
Values = dict[sp.Symbol, sp.Expr]

_SECONDS = 10.0
_TRIALS = 200
_ENOUGH = 20


def judge(claim: Claim, analysis: Analysis) -> Check:
    model = analysis.model
    content = claim.content
    parts = list(content.values()) if isinstance(content, Mapping) else [content]
    shown = (
        ", ".join(f"{x} = {text(v, model.states)}" for x, v in content.items())
        if isinstance(content, Mapping)
        else text(content, model.states)
    )
    name = f"claim {claim.kind}: {shown}"
    known = {
        model.time,
        *model.states,
        *model.parameters,
        *model.definitions,
        *map(model.initial_symbol, model.states),
    }
    if unknown := sorted(s.name for part in parts for s in part.free_symbols - known):
        return Check(name, "inconclusive", f"the model does not define {', '.join(unknown)}")
    derived = (
        analysis.solution
        if claim.kind == "solution"
        else analysis.r0
        if claim.kind == "r0"
        else None
    )
    result = Budget(_SECONDS).run(_judged, claim, model, derived, share=1)
    if isinstance(result, Unfinished):
        return Check(name, "inconclusive", f"not decided, because {result.reason}")
    return Check(name, *result)


def _judged(claim: Claim, model: Model, derived: sp.Basic | None) -> Judgement:
    content, t = claim.content, model.time
    if claim.kind == "equilibrium":
        point = {x: model.expand(value) for x, value in content.items()}
        for _ in point:  # one state may be given in terms of another
            point = {
                x: value.xreplace(point) if not value.has(x) else value
                for x, value in point.items()
            }
        rates = [
            f - x if model.kind == "map" else f
            for x, f in zip(model.states, model.rhs, strict=True)
        ]
        return _all_zero(
            {
                f"the change of {x}": f.xreplace(point)
                for x, f in zip(model.states, rates, strict=True)
            },
            model,
        )
    if claim.kind == "conserved":
        quantity = model.expand(content)
        after = (
            quantity.xreplace({s: model.expand(v) for s, v in e.assignments.items()})
            for e in model.events
        )
        jumps = {f"its change at event {i}": value - quantity for i, value in enumerate(after, 1)}
        return _all_zero(_changes(quantity, model) | jumps, model)
    if derived is None:
        return "inconclusive", "nothing was derived to compare it with"
    starts = {x: model.initial_symbol(x) for x in model.states}
    written = {
        starts[x]: model.expand(value).xreplace(starts).xreplace({t: 0})
        for x, value in model.initial.items()
    }
    symbolic = {s: value for s, value in written.items() if value.free_symbols}
    if claim.kind == "solution":
        pairs = [
            (x.name, model.expand(value).xreplace(starts), derived[x])
            for x, value in content.items()
        ]
    else:
        pairs = [("R0", model.expand(content).xreplace(starts), derived)]
    # A formula with no X_0 in it may have the model's own initial values built in.
    general = any(claimed.has(*starts.values()) for _, claimed, _ in pairs)
    start = symbolic if general else written
    gaps = {
        f"{name} as claimed minus {name} as derived": (a - b).xreplace(start).xreplace(start)
        for name, a, b in pairs
    }
    status, detail = _all_zero(gaps, model)
    if status == "failed" and claim.kind == "r0":
        claimed, own = (expr.xreplace(start) for expr in pairs[0][1:])
        if _same_threshold(claimed, own, model):
            status = "inconclusive"
            detail = "it differs from the derived formula, but was above 1 exactly when that was"
    if status != "passed":
        detail += "; derived: " + ", ".join(
            f"{name} = {text(b, model.states)}" for name, _, b in pairs
        )
    return status, detail


def _changes(quantity: sp.Expr, model: Model) -> dict[str, sp.Expr]:
    t, states = model.time, model.states
    if model.kind == "map":
        later = quantity.xreplace({**dict(zip(states, model.rhs, strict=True)), t: t + 1})
        return {"its change in a step": later - quantity}
    *slopes, own = gradient(quantity, [*states, t])
    row, G = sp.Matrix([slopes]), model.diffusion
    drift = own + (row * sp.Matrix(model.rhs))[0]
    if model.kind == "ode":
        return {"its rate of change": drift}
    curvature = (G.T * sp.hessian(quantity, states) * G).trace() / 2  # Itô's correction
    return {"its drift": drift + curvature} | {
        f"its noise from {w}": g for w, g in zip(model.noise, row * G, strict=True)
    }


def _allowed_values(exprs: Sequence[sp.Expr], model: Model) -> Iterator[Values]:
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
        if all(holds(a, values) for a in assumptions):
            yield values


def _all_zero(gaps: dict[str, sp.Expr], model: Model) -> Judgement:
    if any(gap.has(sp.nan, sp.zoo) for gap in gaps.values()):
        return "failed", "refuted: the equations are not defined there"
    left = {name: gap for name, gap in gaps.items() if not is_zero(gap)}
    if not left:
        return "passed", "proved by substitution"
    agreed = 0
    for values in _allowed_values(list(left.values()), model):
        numbers = {name: evaluate(gap, values) for name, gap in left.items()}
        for name, number in numbers.items():
            if number is not None and number != 0:
                at = ", ".join(f"{s} = {text(v)}" for s, v in values.items())
                detail = f"refuted: {name} is {float(number):.6g}, not 0" + f", at {at}" * bool(at)
                if all(vanishes(gap.xreplace(dict(model.values))) for gap in left.values()):
                    detail += "; it does hold at the given values, but a claim is about all values"
                return "failed", detail
        agreed += None not in numbers.values()
    if agreed >= _ENOUGH:
        return "passed", f"holds to {DIGITS // 2} digits at each of {agreed} random allowed values"
    return "inconclusive", "too few allowed values were found at which it is defined"


def _same_threshold(a: sp.Expr, b: sp.Expr, model: Model) -> bool:
    """Conventions differ, by a square root for one, but every R0 is above 1 at the same values."""
    pairs = (
        (evaluate(a, values), evaluate(b, values)) for values in _allowed_values([a, b], model)
    )
    return all(x is None or y is None or bool(x > 1) == bool(y > 1) for x, y in pairs)
