"""Rational functions and inequalities in the short form that a person would write.

A polynomial that does not factor is cut into parts that do: by the powers of one variable, by
sign, or by dividing by a sum that the model itself holds. The shortest result is kept.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import sympy as sp

from symmodels.algebra.budget import TooLarge
from symmodels.algebra.evaluation import evaluate
from symmodels.algebra.inequalities import Case, Inequality
from symmodels.algebra.polynomials import Memo, Poly, Ratio, coefficients, degree, variables
from symmodels.algebra.ring import Ring, denominators, to_flint

MAX_PRINTED_TERMS = 400
# A rewriting must save this many symbols: k*lambda < mu is better left than made R0 < 1.
_WORTHWHILE = 2
_MAX_TERMS_TO_SEPARATE = 120
_TERMS_FOR_A_FULL_SEARCH = 24


def length(expr: sp.Basic) -> int:
    """The number of symbols and numbers that are written."""
    if expr.is_Pow and expr.exp.is_Rational:
        return length(expr.base)
    if expr.is_Mul:
        return sum(length(arg) for arg in expr.args if arg != -1)
    return sum(map(length, expr.args)) if expr.args else 1


def has_minus_sign(expr: sp.Expr) -> bool:
    """Whether it is written as minus something; sympy turns -(a + b) into -a - b."""
    return all(term.as_coeff_Mul()[0] < 0 for term in sp.Add.make_args(expr))


def scaled(coefficient: sp.Expr, part: sp.Expr) -> sp.Expr:
    """The product, as -(a + b)*x and not as (-a - b)*x."""
    if has_minus_sign(coefficient):
        return sp.Mul(-1, -coefficient, part)
    return coefficient * part


def _expanded_length(p: Poly) -> int:
    return sum(max(1, len(powers) - powers.count(0)) for powers in p.monoms())


def _rank(p: Poly) -> float:
    """A quick guess at how long the polynomial will be once it is factored."""
    rest = p / p.term_content()
    return len(rest) * len(variables(rest)) ** 1.5


class Compactor:
    """Writes the polynomials of one ring.

    `sums` are sums worth keeping whole, with how to write each. `rewritings` replace a variable
    through an abbreviation such as R0. `likely_sign` says which way to turn a difference, and
    `known_sign` which factors an inequality can do without.
    """

    def __init__(
        self,
        ring: Ring,
        sums: Sequence[tuple[Poly, sp.Expr]] = (),
        rewritings: Sequence[Mapping[int, Ratio]] = (),
        likely_sign: Callable[[Poly], int | None] = lambda p: None,
        known_sign: Callable[[Poly], int | None] = lambda p: None,
        states: Sequence[sp.Symbol] = (),
    ) -> None:
        self.states = states
        self.ring, self.sums, self.rewritings = ring, list(sums), list(rewritings)
        self.likely_sign, self.known_sign = likely_sign, known_sign
        self._parts: Memo[list[Poly]] = Memo(self._best_parts)
        self._estimate: Memo[int] = Memo(self._unsplit_length)
        self._length: Memo[int] = Memo(self._irreducible_length)

    def expression(self, ratio: Ratio) -> sp.Expr:
        """The shortest of the forms found."""
        options = [(self._ratio_length(ratio) + 0.0, 0, ratio)]
        for i, rewritten in enumerate(self._rewritten(ratio), 1):
            options.append((self._ratio_length(rewritten) + _WORTHWHILE - 0.5, i, rewritten))
        best = min(options)[2]
        return sp.Add(*map(self._product, self._fractions(best)[1]))

    def condition(self, cases: Sequence[Case]) -> sp.Basic:
        return sp.Or(*(sp.And(*map(self._comparison, case)) for case in cases))

    # Choosing a form

    def _rewritten(self, ratio: Ratio) -> Iterator[Ratio]:
        """The ratio rewritten as a whole, and with only those factors rewritten that gain."""
        for rewriting in self.rewritings:
            factors = self.ring.factors(ratio)[1]
            if not ratio.variables() & set(rewriting) or any(len(f) > 300 for f, _ in factors):
                continue
            whole = partly = ratio
            try:
                for factor, power in factors:
                    image = Ratio.of(factor).substitute(rewriting)
                    change = (image / Ratio.of(factor)) ** power
                    whole = whole * change
                    if self._longest_factor(image) < len(factor) or len(factor) == 2:
                        partly = partly * change
            except TooLarge:
                continue
            yield from (r for r in (whole, partly) if self._longest_factor(r) <= 2 * len(ratio))

    def _fractions(self, ratio: Ratio) -> tuple[int, list[Ratio]]:
        """The ratio as a sum of fractions if that is clearly shorter, with its length."""
        whole = self._ratio_length(ratio)
        is_simple = len(ratio.top) == 2 and len(ratio.bottom) == 1  # (b*N - g)/b is N - g/b
        if ratio.bottom.is_constant() or not (
            is_simple or (len(ratio.bottom) > 1 and 2 < len(ratio.top) <= _MAX_TERMS_TO_SEPARATE)
        ):
            return whole, [ratio]
        options = []
        for cut in self._cuts_by_variable(ratio.top):
            parts = [Ratio.of(part, ratio.bottom) for part in cut]
            if len(parts) > 1 and any(
                len(p.bottom) < len(ratio.bottom) or p.bottom.is_one() for p in parts
            ):
                options.append(
                    (sum(self._ratio_length(p, True) for p in parts), len(options), parts)
                )
        if not options:
            return whole, [ratio]
        separated = [self._fractions(part) for part in min(options)[2]]
        total = sum(size for size, _ in separated)
        # A power of a sum of states in the denominator multiplies the other terms only to be cancelled.
        below = (f for f, k in self.ring.factors(ratio)[1] if len(f) > 1 and k < -1)
        repeated = any(self.ring.generators[v] in self.states for f in below for v in variables(f))
        if total > (1.2 * whole if repeated else whole - (1 if is_simple else _WORTHWHILE)):
            return whole, [ratio]
        return total, [fraction for _, fractions in separated for fraction in fractions]

    def _longest_factor(self, ratio: Ratio) -> int:
        return max((len(f) for f, _ in self.ring.factors(ratio)[1]), default=1)

    def _named(self, p: Poly) -> sp.Expr | None:
        return next((name for known, name in self.sums if known == p), None)

    def _ratio_length(self, ratio: Ratio, estimate: bool = False) -> int:
        constant, factors = self.ring.factors(ratio)
        measure = self._estimate if estimate else self._length
        return max(1, sum(measure(f) for f, _ in factors) + (abs(constant) != 1))

    def _unsplit_length(self, p: Poly) -> int:
        name = self._named(p)
        return _expanded_length(p) if name is None else length(name)

    def _irreducible_length(self, p: Poly) -> int:
        parts = self._parts(p)
        return sum(self._ratio_length(Ratio.of(q)) for q in parts) if parts else self._estimate(p)

    def _best_parts(self, p: Poly) -> list[Poly]:
        """Parts that add up to p and are shorter when factored; none if p is best expanded."""
        if len(p) > MAX_PRINTED_TERMS:
            raise TooLarge
        if len(p) <= 2 or self._named(p) is not None:
            return []

        def total(parts: list[Poly], estimate: bool) -> int:
            return sum(self._ratio_length(Ratio.of(part), estimate) for part in parts)

        cuts = [cut for cut in self._cuts(p) if len(cut) > 1]
        if len(p) > _TERMS_FOR_A_FULL_SEARCH:
            cuts = sorted(cuts, key=lambda parts: sum(map(_rank, parts)))[:4]
        promising = sorted(cuts, key=lambda parts: total(parts, True))[: 3 if len(p) <= 16 else 1]
        best = min(promising, key=lambda parts: total(parts, False), default=[])
        return best if best and total(best, False) < _expanded_length(p) else []

    def _cuts(self, p: Poly) -> Iterator[list[Poly]]:
        yield [part for part in self._by_sign(p) if not part.is_zero()]
        yield from self._cuts_by_variable(p)
        present = variables(p)
        for known, _ in self.sums:
            for v in variables(known) if variables(known) <= present else ():
                rest, *slope = coefficients(known, v)
                if degree(known, v) == 1 and slope[0].is_constant():
                    remainder = Ratio.of(p).substitute({v: Ratio.of(-rest, slope[0])}).top
                    if 0 < len(remainder) < len(p) and len(p - remainder) <= len(p) + 2:
                        yield [p - remainder, remainder]

    def _cuts_by_variable(self, p: Poly) -> Iterator[list[Poly]]:
        for v in sorted(variables(p)):
            x = self.ring.context.gen(v)
            powers = [c * x**k for k, c in enumerate(coefficients(p, v)) if not c.is_zero()]
            yield powers
            if len(powers) > 2:
                yield [powers[0], p - powers[0]]

    def _by_sign(self, p: Poly) -> tuple[Poly, Poly]:
        gains = self.ring.context.from_dict({powers: c for powers, c in p.terms() if c > 0})
        return gains, p - gains

    # Writing it

    def _turn(self, p: Poly) -> int | None:
        """±1, so that ±p is the natural way to write the factor; None if either will do."""
        gains, losses = self._by_sign(p)
        if gains.is_zero() or losses.is_zero():
            return 1 if losses.is_zero() else -1
        return self.likely_sign(p)

    def _product(self, ratio: Ratio) -> sp.Expr:
        constant, factors = self.ring.factors(ratio)
        natural = [self._turn(factor) for factor, _ in factors]
        turns = [turn or 1 for turn in natural]
        constant *= math.prod(t ** abs(k) for t, (_, k) in zip(turns, factors, strict=True))
        loose = [i for i, (_, k) in enumerate(factors) if natural[i] is None and k % 2]
        if constant < 0 and loose:
            constant, turns[loose[0]] = -constant, -1
        written = (self._sum(f, t) ** k for t, (f, k) in zip(turns, factors, strict=True))
        return sp.Mul(constant, *written)

    def _sum(self, p: Poly, turn: int) -> sp.Expr:
        if (name := self._named(p)) is not None:
            return name * turn
        if parts := self._parts(p):
            return sp.Add(*(self._product(Ratio.of(part * turn)) for part in parts))
        return self.ring.expanded(p * turn)

    def _comparison(self, inequality: Inequality) -> sp.Basic:
        ratio = Ratio.of(inequality.product)
        options = [(self._ratio_length(ratio) + 0.0, 0, ratio)]
        for i, rewritten in enumerate(self._rewritten(ratio), 1):
            rewritten = self._without_known_factors(rewritten)
            options.append((self._ratio_length(rewritten) + _WORTHWHILE - 0.5, i, rewritten))
        ratio = min(options)[2]
        sides = [gains_and_losses(self._product(ratio))]
        if len(self.ring.factors(ratio)[1]) == 1:
            gains, losses = self._by_sign(ratio.top)
            sides.insert(0, (self._product(Ratio.of(gains)), self._product(Ratio.of(-losses))))
        if inequality.divisor is not None and options[0] == min(options):
            fractions = self._fractions(ratio / Ratio.of(inequality.divisor))[1]
            sides.append(gains_and_losses(sp.Add(*map(self._product, fractions))))
        larger, smaller = min(sides, key=lambda pair: length(pair[0]) + length(pair[1]))
        if larger.is_Number != smaller.is_Number and (larger * smaller) != 0:
            scale = abs((larger if smaller.is_Number else smaller).as_coeff_Mul()[0])
            larger, smaller = larger / scale, smaller / scale
        comparison = sp.Rel(larger, smaller, inequality.relation, evaluate=False)

        def weight(side: sp.Expr) -> tuple[bool, bool, int]:
            return side.has(*self.states), not side.is_Number, length(side)

        return comparison.reversed if weight(smaller) > weight(larger) else comparison

    def _without_known_factors(self, ratio: Ratio) -> Ratio:
        constant, factors = self.ring.factors(ratio)
        result = self.ring.one if constant > 0 else -self.ring.one
        for factor, power in factors:
            result = result * (self.known_sign(factor) or factor) ** (abs(power) % 2)
        return ratio if result.is_constant() else Ratio.of(result)


def gains_and_losses(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """(a, b) with expr = a - b, by the signs that its terms are written with."""
    terms = sp.Add.make_args(expr)
    losses = [term for term in terms if term.as_coeff_Mul()[0] < 0]
    return sp.Add(*(t for t in terms if t not in losses)), sp.Add(*(-t for t in losses))


def compact(expr: sp.Expr, likely: Mapping[sp.Symbol, sp.Expr] | None = None) -> sp.Expr:
    """One expression in its short form; differences are turned to be positive at `likely`."""
    ring = Ring([expr])
    return Compactor(ring, likely_sign=sign_at(ring, likely or {})).expression(ring.ratio(expr))


def term_by_term(expr: sp.Expr) -> sp.Expr:
    """The sum with the quotient rule's 1/(a + x) - x/(a + x)² tidied to a/(a + x)² in each term."""

    def tidy(term: sp.Expr) -> sp.Expr:
        nested = any(any(denominators(factor)) for factor in term.args if factor.is_Add)
        small = length(term) <= 60 and all(
            abs(p.exp) <= 8 for p in term.atoms(sp.Pow) if p.exp.is_Integer
        )
        return min(term, compact(term), key=length) if term.is_Mul and nested and small else term

    return sp.Add(*map(tidy, expr.args)) if expr.is_Add else tidy(expr)


def sign_at(ring: Ring, values: Mapping[sp.Symbol, sp.Expr]) -> Callable[[Poly], int | None]:
    """A function that gives the sign of a polynomial at the values, where they determine it."""
    numbers = [evaluate(generator, values) for generator in ring.generators]
    point = [to_flint(number or 0) for number in numbers] or [to_flint(0)]

    def sign(p: Poly) -> int | None:
        if any(numbers[v] is None for v in variables(p)):
            return None
        value = p(*point)
        return (value > 0) - (value < 0) or None

    return sign
