"""The statements of a model that are more than one expression."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import sympy as sp

from symmodels.model.symbol_map import SymbolMap

T = TypeVar("T")


@dataclass(frozen=True)
class Flow:
    """At the total `rate`, the amounts in `source` turn into the amounts in `target`."""

    source: SymbolMap[sp.Rational]
    target: SymbolMap[sp.Rational]
    rate: sp.Expr

    def change(self, state: sp.Symbol) -> sp.Rational:
        """The net change of a state when the flow acts once."""
        return self.target.get(state, sp.S.Zero) - self.source.get(state, sp.S.Zero)


@dataclass(frozen=True)
class Event:
    """Assignments made together `at` a time, or `when` a condition turns true."""

    kind: Literal["at", "when"]
    trigger: sp.Basic
    assignments: SymbolMap[sp.Expr]


@dataclass(frozen=True)
class Claim:
    """A printed result for `verify` to judge: formulas by state, or one expression."""

    kind: Literal["equilibrium", "solution", "conserved", "r0"]
    content: SymbolMap[sp.Expr] | sp.Expr


def renamed(value: T, names: Mapping[sp.Symbol, sp.Symbol]) -> T:
    """A copy of a nest of dataclasses, tuples and symbol maps, with its symbols replaced."""
    result: Any = value
    if not names:
        return value
    if isinstance(value, sp.Basic | sp.MatrixBase):
        result = value.xreplace(names)
    elif isinstance(value, SymbolMap):
        result = SymbolMap((renamed(k, names), renamed(v, names)) for k, v in value.items())
    elif isinstance(value, tuple | frozenset):
        result = type(value)(renamed(item, names) for item in value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {f.name: renamed(getattr(value, f.name), names) for f in dataclasses.fields(value)}
        result = dataclasses.replace(value, **fields)
    return result
