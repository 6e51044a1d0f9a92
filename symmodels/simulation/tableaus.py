"""Explicit Runge-Kutta methods, as exact Butcher tableaus."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction as F


@dataclass(frozen=True)
class Tableau:
    """k[i] = f(t + c[i]·h, y + h·Σ a[i][j]·k[j]), and the step is h·Σ b[i]·k[i]."""

    a: tuple[tuple[F, ...], ...]
    b: tuple[F, ...]
    order: int

    @property
    def c(self) -> tuple[F, ...]:
        return tuple(sum(row, F(0)) for row in self.a)


TABLEAUS = {
    "euler": Tableau(a=((),), b=(F(1),), order=1),
    "heun": Tableau(a=((), (F(1),)), b=(F(1, 2), F(1, 2)), order=2),
    "rk4": Tableau(
        a=((), (F(1, 2),), (F(0), F(1, 2)), (F(0), F(0), F(1))),
        b=(F(1, 6), F(1, 3), F(1, 3), F(1, 6)),
        order=4,
    ),
}
