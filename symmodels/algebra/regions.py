"""A set of values cut out by inequalities and equations, and the signs of polynomials on it."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import flint

from symmodels.algebra.budget import TooLarge
from symmodels.algebra.polynomials import Memo, Poly, Ratio, degree, times
from symmodels.algebra.positivity import Allowance, Sign, core, evident_sign, proved_sign
from symmodels.algebra.ring import Ring

Substitution = Mapping[int, Ratio]

_SAMPLES = 160
_WITNESSES = 80
_MAX_TRANSLATION = 60_000  # a rough count of the terms that a substitution would produce


class Chart:
    """Coordinates for a set that holds the region: some variables in terms of the others.

    The substitutions apply in order. An `exact` chart honours all of the region's equations.
    """

    def __init__(
        self,
        ring: Ring,
        signs: Sequence[Sign],
        steps: Sequence[Substitution],
        exact: bool,
        typical: Sequence[Any],
    ) -> None:
        self.typical = typical  # half of the sample points lie around this one
        self.ring, self.signs, self.steps, self.exact = ring, signs, steps, exact
        self.translate: Memo[Poly | None] = Memo(self._translate)
        self.as_fact: Memo[Poly | None] = Memo(self._as_fact)
        self.sampled: Memo[dict[int, int]] = Memo(lambda p: {})

    def _translate(self, p: Poly) -> Poly | None:
        """A polynomial in the chart's coordinates that has the sign of p."""
        ratio = Ratio.of(p)
        try:
            for step in self.steps:
                if _growth(ratio.top, step) > _MAX_TRANSLATION:
                    return None
                ratio = ratio.substitute(step)
            sign = evident_sign(ratio.bottom, self.signs, strict=False)
            return times(ratio.top, self.ring.one * sign if sign else self._odd_part(ratio.bottom))
        except (TooLarge, ZeroDivisionError):
            return None

    def _as_fact(self, p: Poly) -> Poly | None:
        image = self.translate(p)
        return None if image is None or len(image) > 500 else core(image, self.signs, self.ring)

    def _odd_part(self, p: Poly) -> Poly:
        constant, factors = self.ring.factor(p)
        result = self.ring.one * constant
        for factor, power in factors:
            result = result * factor if power % 2 else result
        return result

    @cached_property
    def points(self) -> list[list[Any]]:
        rng, points = random.Random(0), []
        for _ in range(_SAMPLES):
            spread, near = rng.choice((0.3, 1, 3)), rng.random() < 0.5
            point = [
                flint.fmpq(round(4096 * 10 ** rng.uniform(-spread, spread)), 4093)
                * (scale if near and scale else rng.choice((-1, 1)) if sign == "real" else 1)
                for sign, scale in zip(self.signs, self.typical, strict=True)
            ]
            try:
                for step in reversed(self.steps):
                    for v, image in step.items():
                        point[v] = image.top(*point) / image.bottom(*point)
            except ZeroDivisionError:
                continue
            if all(c >= 0 or s == "real" for c, s in zip(point, self.signs, strict=True)):
                points.append(point)
        return points

    def sign_at(self, p: Poly, sample: int) -> int:
        known = self.sampled(p)
        if sample not in known:
            value = p(*self.points[sample])
            known[sample] = (value > 0) - (value < 0)
        return known[sample]


def _growth(p: Poly, step: Substitution) -> float:
    estimate = float(len(p))
    for v, image in step.items():
        if (power := degree(p, v)) > 0:
            estimate *= max(len(image.top), len(image.bottom)) ** (power**0.5)
    return estimate


@dataclass(frozen=True)
class Region:
    """Where the variables have their `signs`, the charts' equations hold and `facts` are > 0.

    Sample points only save hopeless searches. Every sign that is returned is proved.
    """

    ring: Ring
    signs: Sequence[Sign]
    charts: Sequence[Chart]
    facts: tuple[Poly, ...] = ()
    allowance: Allowance = field(default_factory=Allowance)
    _known: dict[Any, int | None] = field(default_factory=dict)  # shared with its subregions

    def assuming(self, *facts: Poly) -> Region:
        return replace(self, facts=(*self.facts, *facts))

    def sign(self, p: Poly, strict: bool = True) -> int | None:
        """±1 if p has that sign everywhere here; unless `strict`, it may touch zero."""
        key = (self.ring.label(p), strict, frozenset(map(self.ring.label, self.facts)))
        if key not in self._known:
            self._known[key] = self._sign(p, strict)
        return self._known[key]

    def _sign(self, p: Poly, strict: bool) -> int | None:
        if evident := evident_sign(p, self.signs, strict):
            return evident
        if p in self.facts or -p in self.facts:
            return 1 if p in self.facts else -1
        if any(self._varies(p, chart) for chart in self.charts if chart.exact):
            return None
        for chart in self.charts:
            if self.allowance.left < 20 * len(p) or self._varies(p, chart):
                continue
            if (image := chart.translate(p)) is None:
                continue
            self.allowance.left -= len(image)
            facts = [fact for fact in map(chart.as_fact, self.facts) if fact is not None]
            weak = None if strict else evident_sign(image, self.signs, strict=False)
            if sign := weak or proved_sign(image, facts, self.signs, self.ring, self.allowance):
                return sign
        return None

    def vanishes(self, p: Poly) -> bool:
        """Whether the region's equations make p zero, as seen exactly at three random points."""
        usable = (chart for chart in self.charts if chart.exact and len(chart.points) >= 3)
        return p.is_zero() or any(not any(c.sign_at(p, i) for i in range(3)) for c in usable)

    @cached_property
    def is_empty(self) -> bool:
        """True only if the facts provably contradict one another."""
        if any(any(True for _ in self._inside(chart)) for chart in self.charts if chart.exact):
            return False
        for i in reversed(range(len(self.facts))):
            others = (*self.facts[:i], *self.facts[i + 1 :])
            if replace(self, facts=others).sign(self.facts[i], False) == -1:
                return True
        return False

    def _inside(self, chart: Chart) -> Iterator[int]:
        samples = range(len(chart.points))
        return (i for i in samples if all(chart.sign_at(fact, i) > 0 for fact in self.facts))

    def _varies(self, p: Poly, chart: Chart) -> bool:
        seen = set()
        for sample in islice(self._inside(chart), min(_WITNESSES, 6 + 8_000 // len(p))):
            seen.add(chart.sign_at(p, sample))
            if len(seen) > 1:
                return True
        return False
