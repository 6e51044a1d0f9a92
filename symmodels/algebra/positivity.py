"""Proofs that a polynomial has one sign, given the signs of its variables and further facts.

A polynomial in positive variables whose coefficients share a sign has that sign. A fact
a·v + b > 0 is used by a change of variable that covers all that it allows:

    v = (ε - b)/a             if a > 0,
    v = b/|a| · ε/(1 + ε)     if a < 0 and v > 0,

with ε > 0, after which the coefficients are looked at again. A failed search proves nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal

from symmodels.algebra.budget import TooLarge
from symmodels.algebra.polynomials import Poly, cleared, coefficients, degree, variables
from symmodels.algebra.ring import Ring

Sign = Literal["positive", "nonnegative", "real"]

_MAX_DEPTH = 3
_MAX_TRIES = 150
_MAX_EFFORT = 150_000  # terms produced in one search


def evident_sign(p: Poly, signs: Sequence[Sign], strict: bool = True) -> int | None:
    """±1 if all terms have that sign; unless `strict`, they may all be zero together."""
    if len({c > 0 for c in p.coeffs()}) != 1:
        return None
    present = variables(p)
    real = [i for i in present if signs[i] == "real"]
    if real and any(powers[i] % 2 for powers in p.monoms() for i in real):
        return None
    if strict and p.subs({i: 0 for i in present if signs[i] != "positive"}).is_zero():
        return None
    return 1 if p.leading_coefficient() > 0 else -1


def proved_sign(p: Poly, facts: Sequence[Poly], signs: Sequence[Sign], ring: Ring) -> int | None:
    """±1 if p provably has that sign wherever all the facts are positive."""
    search = _Search(ring)
    for depth in range(min(len(facts), _MAX_DEPTH) + 1):
        if sign := search.sign(p, list(facts), list(signs), depth):
            return sign
    return None


class _Search:
    def __init__(self, ring: Ring) -> None:
        self.ring, self.tries, self.effort = ring, 0, 0

    def sign(self, p: Poly, facts: list[Poly], signs: list[Sign], depth: int) -> int | None:
        if p.is_zero():
            return None
        if evident := evident_sign(p, signs):
            return evident
        constant, factors = self.ring.factor(p)
        result = 1 if constant > 0 else -1
        for factor, power in factors:
            if not (sign := self._factor_sign(factor, facts, signs, depth)):
                return None
            result *= sign ** int(power)
        return result

    def _factor_sign(self, p: Poly, facts: list[Poly], signs: list[Sign], depth: int) -> int | None:
        if evident := evident_sign(p, signs):
            return evident
        for fact in facts:
            if len(fact) == len(p) and fact.degrees() == p.degrees():
                scale = fact.leading_coefficient() / p.leading_coefficient()
                if fact == p * scale:
                    return 1 if scale > 0 else -1
        if depth == 0:
            return None
        for fact, v in self._choices(p, facts):
            if self.tries > _MAX_TRIES or self.effort > _MAX_EFFORT:
                break
            others = [other for other in facts if other is not fact]
            try:
                changed = self._change_variable([p, *others], fact, v, others, signs)
            except TooLarge:
                continue
            if changed:
                (image, *new_facts), new_signs = changed
                self.tries, self.effort = self.tries + 1, self.effort + len(image)
                new_facts = [f for f in (self._core(f, new_signs) for f in new_facts) if f]
                if sign := self.sign(image, new_facts, new_signs, depth - 1):
                    return sign
        return None

    def _choices(self, p: Poly, facts: list[Poly]) -> Iterator[tuple[Poly, int]]:
        options = [
            (degree(p, v) * len(fact), len(coefficients(fact, v)[1]), i, v)
            for i, fact in enumerate(facts)
            for v in variables(fact) & variables(p)
            if degree(fact, v) == 1
        ]
        return ((facts[i], v) for *_, i, v in sorted(options))

    def _change_variable(
        self, polys: list[Poly], fact: Poly, v: int, others: list[Poly], signs: list[Sign]
    ) -> tuple[list[Poly], list[Sign]] | None:
        """The polynomials with ε in the place of v, and any new fact that this implies."""
        b, a = coefficients(fact, v)
        if not (slope := self.sign(a, others, signs, 0)):
            return None
        epsilon, size, implied = self.ring.context.gen(v), a * slope, []
        if slope < 0 and signs[v] != "real":
            top, bottom, implied = b * epsilon, size * (1 + epsilon), [b]
        else:
            top, bottom = (epsilon - b) * slope, size
            implied = [top] if signs[v] == "positive" else []
            signs = [*signs[:v], "positive", *signs[v + 1 :]]
        return [*(cleared(p, v, top, bottom) for p in polys), *implied], signs

    def _core(self, fact: Poly, signs: list[Sign]) -> Poly | None:
        return core(fact, signs, self.ring) if len(fact) < 2_000 else None


def core(fact: Poly, signs: Sequence[Sign], ring: Ring) -> Poly | None:
    """What `fact > 0` says once its factors of evident sign are gone; None if nothing."""
    if fact.is_zero() or evident_sign(fact, signs):
        return None
    constant, factors = ring.factor(fact)
    result = ring.one if constant > 0 else -ring.one
    for factor, power in factors:
        if power % 2:
            sign = evident_sign(factor, signs, strict=False)
            is_variable = len(factor) == 1 and signs[min(variables(factor))] != "positive"
            result = result * (sign if sign and not (is_variable and len(factors) == 1) else factor)
    return None if result.is_constant() else result
