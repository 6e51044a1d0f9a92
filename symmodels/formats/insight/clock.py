"""Insight Maker's time, which moves in steps, as ours, which does not.

It looks at a condition only at the start of each step. So `time > 8` first holds one step after 8,
and `time = 8` holds for a whole step. Conditions on time are moved to where it sees them change.
"""

from __future__ import annotations

import sympy as sp

from symmodels.formats.importing.draft import Draft
from symmodels.formats.insight.units import Quantity, Unit
from symmodels.model.calculus import gradient
from symmodels.model.limits import written_with


class Clock:
    def __init__(
        self, draft: Draft, start: sp.Rational, length: sp.Rational, step: sp.Rational, unit: Unit
    ) -> None:
        self.draft, self.start, self.length, self.step, self.unit = draft, start, length, step, unit
        self.now = draft.time + start

    def readings(self) -> dict[str, Quantity]:
        values = {
            "time": self.now,
            "timestep": self.step,
            "timestart": self.start,
            "timelength": self.length,
        }
        return {
            name: Quantity(v, self.unit)
            for name, v in (values | {"timeend": self.start + self.length}).items()
        }

    def _at_given_values(self, expr: sp.Expr) -> sp.Expr:
        resolved = self.draft.resolved() if expr.free_symbols & self.draft.formulas().keys() else {}
        return written_with(expr, resolved).xreplace(self.draft.named)

    def _slope(self, expr: sp.Expr) -> sp.Expr:
        """The rate of something that rises or falls steadily with time alone; else 0."""
        timed = self._at_given_values(expr)
        if timed.free_symbols != {self.draft.time}:
            return sp.S.Zero
        timed = timed.replace(
            lambda e: isinstance(e, sp.Mod) and e.args[1].is_number, lambda e: e.args[0]
        )
        (slope,) = gradient(timed, [self.draft.time])
        return slope if slope.is_Rational else sp.S.Zero

    def compared(self, relation: type, a: sp.Expr, b: sp.Expr) -> sp.Basic:
        if not (slope := self._slope(a - b)):
            return relation(a, b)
        if slope < 0:
            return self.compared(
                {sp.Gt: sp.Lt, sp.Lt: sp.Gt, sp.Ge: sp.Le, sp.Le: sp.Ge}.get(relation, relation),
                b,
                a,
            )
        stride, gap = slope * self.step, self._at_given_values(b - a).xreplace({self.draft.time: 0})
        if late := sp.Mod(-gap, stride):  # it falls between two steps, so it is never met exactly
            if relation in (sp.Eq, sp.Ne):
                return sp.false if relation is sp.Eq else sp.true
            return a >= b + late if relation in (sp.Gt, sp.Ge) else a < b + late
        if relation in (sp.Eq, sp.Ne):
            within = sp.And(a >= b, a < b + stride)
            return within if relation is sp.Eq else ~within
        return {sp.Gt: a >= b + stride, sp.Le: a < b + stride}.get(relation, relation(a, b))

    def ceiling(self, x: sp.Expr) -> sp.Expr:
        slope = self._slope(x)
        is_on_steps = slope > 0 and (1 / (slope * self.step)).is_Integer
        return sp.floor(x - slope * self.step) + 1 if is_on_steps else sp.ceiling(x)

    def pulse(self, start: sp.Expr, width: sp.Expr, period: sp.Expr) -> sp.Basic:
        """From the start to the end of its width, both included."""
        began = self.compared(sp.Ge, self.now, start)
        if (given := self._at_given_values(period)).is_number and given <= 0:
            return began & self.compared(sp.Le, self.now, start + width)
        return began & self.compared(sp.Le, sp.Mod(self.now - start, period), width)
