"""What a verification returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from symmodels.display import Displayed
from symmodels.model.definition import Model

Status = Literal["passed", "failed", "inconclusive"]


@dataclass(frozen=True)
class Convergence:
    """The error of a fixed-step method at each step size, and the order that the last two show."""

    method: str
    expected: int
    order: float
    until: float
    dt: tuple[float, ...]
    errors: tuple[float, ...]


@dataclass(frozen=True)
class Check:
    """`inconclusive` means that the check could not tell; `detail` says why."""

    name: str
    status: Status
    detail: str
    convergence: Convergence | None = None


@dataclass(frozen=True)
class Verification(Displayed):
    model: Model
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """True if no check failed."""
        return all(check.status != "failed" for check in self.checks)
