"""Which states are infected, and which terms are new infections, from the structure alone.

A set of states is a siphon if, once they are all zero, they stay so. An infection is a
nonlinear term that takes from a donor outside a siphon and gives to a state inside it. The
infected states are the smallest siphon that holds the recipient and not the donor.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symmodels.algebra.evaluation import evaluate, random_values
from symmodels.algebra.ring import is_zero
from symmodels.algebra.written import has_minus_sign
from symmodels.analysis.system import System
from symmodels.analysis.terms import Term, collected, terms
from symmodels.model.calculus import gradient


@dataclass(frozen=True)
class Candidate:
    infected: frozenset[sp.Symbol]
    donors: frozenset[sp.Symbol]


class Structure:
    def __init__(self, system: System) -> None:
        self.system, self.states = system, system.states
        self.increments = dict(zip(system.states, system.increments, strict=True))
        symbols = {*self.states, *system.parameters, *system.sums}
        self._sample = random_values(symbols, random.Random(0))

    def is_siphon(self, states: Collection[sp.Symbol]) -> bool:
        return all(self._stays_zero(x, states) for x in states)

    def _stays_zero(self, x: sp.Symbol, zero: Collection[sp.Symbol]) -> bool:
        return evaluate(self.increments[x], self._sample | dict.fromkeys(zero, sp.S.Zero)) == 0

    def _largest_siphon(self, within: set[sp.Symbol]) -> set[sp.Symbol]:
        while (kept := {x for x in within if self._stays_zero(x, within)}) != within:
            within = kept
        return within

    def _smallest_siphon(self, member: sp.Symbol, outside: set[sp.Symbol]) -> set[sp.Symbol]:
        siphon = self._largest_siphon(set(self.states) - outside)
        for x in reversed(self.states):
            if x in siphon and member in (smaller := self._largest_siphon(siphon - {x})):
                siphon = smaller
        return siphon if member in siphon else set()

    @cached_property
    def _coefficients(self) -> dict[sp.Expr, dict[sp.Symbol, sp.Expr]]:
        """For each nonlinear function of the states, its coefficient in each equation."""
        table: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = {}
        for x, increment in self.increments.items():
            for part, coefficient in collected(increment, self.states).items():
                if part.args:
                    table.setdefault(part, {})[x] = coefficient
        return table

    def candidates(self) -> list[Candidate]:
        """The sets of states that behave like an infection."""
        found: dict[frozenset[sp.Symbol], set[sp.Symbol]] = {}
        transfers = list(self._transfers())
        donors = {donor for donor, _ in transfers}
        for donor, recipient in transfers:
            # The other donors stay outside too, unless they are infected themselves.
            siphon = self._smallest_siphon(recipient, donors - {recipient})
            siphon = siphon or self._smallest_siphon(recipient, {donor})
            if siphon and self.new_infections(sorted(siphon, key=self.states.index)):
                found.setdefault(frozenset(siphon), set()).add(donor)
        if not found and (pooled := self._with_implied_susceptibles()):
            found[frozenset(pooled)] = set()
        largest = [
            s for s in found if not any(s < other and not found[other] & s for other in found)
        ]
        return [Candidate(s, frozenset(found[s])) for s in largest]

    def _transfers(self) -> Iterator[tuple[sp.Symbol, sp.Symbol]]:
        """(donor, recipient) for each nonlinear term that moves individuals one for one."""
        for part, row in self._coefficients.items():
            direction = -1 if part.has(sp.exp) and self._falls(part) else 1  # S·(1 - exp(-βI))
            gains = {x: c for x, c in row.items() if self._sign(c) * direction > 0}
            for donor in (x for x in row if x not in gains and part.has(x)):
                all_of_it = is_zero(sp.Add(row[donor], *gains.values()))
                for x, gain in gains.items():
                    if all_of_it or not part.has(x) or is_zero(row[donor] + gain):
                        yield donor, x

    def _falls(self, part: sp.Expr) -> bool:
        return any(self._sign(e.args[0]) < 0 for e in part.atoms(sp.exp))

    def _sign(self, expr: sp.Expr) -> int:
        """As written for a product, so that (1 - p)*beta counts as positive."""
        if has_minus_sign(expr) or not expr.is_Add:
            return -1 if has_minus_sign(expr) else 1
        value = evaluate(expr, self._sample | self.system.numbers)
        return -1 if value is not None and value < 0 else 1

    def _with_implied_susceptibles(self) -> set[sp.Symbol]:
        """States that gain at a rate y·(N - x): the susceptibles are what is left of a total."""
        for x, increment in self.increments.items():
            own = terms(increment, self.states)
            if any(t.part.is_Symbol and t.part != x and self._is_pooled(t, x, own) for t in own):
                return self._smallest_siphon(x, set())
        return set()

    @staticmethod
    def _is_pooled(gain: Term, x: sp.Symbol, own: Sequence[Term]) -> bool:
        """Whether the gain is the first term of c·y·(N - x), multiplied out."""
        partners = (t for t in own if t.part == gain.part * x and t.is_loss != gain.is_loss)
        return any(sp.denom(gain.coefficient / t.coefficient).is_number for t in partners)

    def new_infections(self, infected: Sequence[sp.Symbol]) -> list[sp.Expr] | None:
        """For each of the states, the terms of its equation that are new cases; None if none are.

        These are gains that need someone uninfected, or that the state makes for itself. Gains
        that are another infected state's loss, or shed at a constant rate, are not new cases.
        """
        others = [x for x in self.states if x not in infected]
        at_zero = self._sample | dict.fromkeys(infected, sp.S.Zero)
        result = []
        for x in infected:
            own, new = terms(self.increments[x], self.states), []
            for term in own:
                slopes = [evaluate(d, at_zero) or 0 for d in gradient(term.part, infected)]
                if (
                    not any(slopes)
                    or (sum(slopes) > 0) == term.is_loss
                    or self._is_passed_on(term, x, infected)
                ):
                    continue
                breeds = term.part == x and not self.system.discrete
                if term.part.has(*others) or breeds or self._is_pooled(term, x, own):
                    new.append(term.expr)
            result.append(sp.Add(*new))
        return result if any(term != 0 for term in result) else None

    def _is_passed_on(self, gain: Term, x: sp.Symbol, infected: Sequence[sp.Symbol]) -> bool:
        """Whether another infected state loses it, and no uninfected one does."""
        row = self._coefficients.get(gain.part, {})
        losers = {
            y for y, c in row.items() if y != x and self._sign(c) != self._sign(gain.coefficient)
        }
        return bool(losers) and losers <= set(infected)
