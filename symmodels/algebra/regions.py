"""A set of values cut out by inequalities and equations, and the signs of polynomials on it."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import flint

from symmodels.algebra.budget import TooLarge
from symmodels.algebra.polynomials import Memo, Poly, Ratio, degree, times
from symmodels.algebra.positivity import Sign, core, evident_sign, proved_sign
from symmodels.algebra.ring import Ring

Substitution = Mapping[int, Ratio]

_SAMPLES = 160
_WITNESSES = 40
_MAX_TRANSLATION = 400_000  # a rough count of the terms that a substitution would produce


class Chart:
    """Coordinates for a set that holds the region: some variables in terms of the others.

    The substitutions apply in order. An `exact` chart honours all of the region's equations.
    """

    def __init__(
        self, ring: Ring, signs: Sequence[Sign], steps: Sequence[Substitution], exact: bool
    ) -> None:
        self.ring, self.signs, self.steps, self.exact = ring, signs, steps, exact
        self.translate: Memo[Poly | None] = Memo(self._translate)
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
            spread = rng.choice((0.5, 1.5, 3))
            point = [
                flint.fmpq(round(1e4 * 10 ** rng.uniform(-spread, spread)), 10_007)
                * (rng.choice((-1, 1)) if sign == "real" else 1)
                for sign in self.signs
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

    def assuming(self, *facts: Poly) -> Region:
        return Region(self.ring, self.signs, self.charts, (*self.facts, *facts))

    def sign(self, p: Poly, strict: bool = True) -> int | None:
        """±1 if p has that sign everywhere here; unless `strict`, it may touch zero."""
        if evident := evident_sign(p, self.signs, strict):
            return evident
        if p in self.facts or -p in self.facts:
            return 1 if p in self.facts else -1
        if any(self._varies(p, chart) for chart in self.charts if chart.exact):
            return None
        for chart in self.charts:
            if self._varies(p, chart) or (image := chart.translate(p)) is None:
                continue
            translated = (chart.translate(fact) for fact in self.facts)
            cores = [core(fact, self.signs, self.ring) for fact in translated if fact is not None]
            facts = [fact for fact in cores if fact is not None]
            weak = None if strict else evident_sign(image, self.signs, strict=False)
            if sign := weak or proved_sign(image, facts, self.signs, self.ring):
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
            if Region(self.ring, self.signs, self.charts, others).sign(self.facts[i], False) == -1:
                return True
        return False

    def _inside(self, chart: Chart) -> Iterator[int]:
        samples = range(len(chart.points))
        return (i for i in samples if all(chart.sign_at(fact, i) > 0 for fact in self.facts))

    def _varies(self, p: Poly, chart: Chart) -> bool:
        seen = set()
        for sample in islice(self._inside(chart), _WITNESSES if len(p) < 2_000 else 6):
            seen.add(chart.sign_at(p, sample))
            if len(seen) > 1:
                return True
        return False
