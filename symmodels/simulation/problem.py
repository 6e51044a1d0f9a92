"""A model as numbers and NumPy functions, ready to be run."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy as sp

from symmodels.errors import ComputationError, ModelError
from symmodels.model.definition import Model
from symmodels.model.functions import NOT_SMOOTH
from symmodels.model.numeric import Array, Function, compile_for, parameter_vector

_HUGE = 1e12  # times the largest initial value


class Problem:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.f = compile_for(model, model.rhs)
        model.require_values([model.expand(e) for e in model.initial.values()], "a simulation")
        if missing := [state.name for state in model.states if state not in model.start]:
            zero = "[0]" if model.kind == "map" else "(0)"
            remedy = f"Add a line '{missing[0]}{zero} = 1', or pass --set {missing[0]}=1."
            if f"{missing[0]}0" in model.taken_names or f"{missing[0]}_0" in model.taken_names:
                remedy += f" A parameter such as {missing[0]}0 is not taken as one by itself."
            raise ModelError(
                f"a simulation needs an initial value for {', '.join(missing)}",
                remedy,
                about=missing[0],
            )
        self.y0 = np.array([float(model.start[state]) for state in model.states])
        self.p = parameter_vector(model)
        self.nonnegative = np.array([model.signs[state] != "real" for state in model.states])

    @cached_property
    def jacobian(self) -> Function:
        entries, size = compile_for(self.model, list(self.model.jacobian)), len(self.y0)
        return lambda t, y, p: entries(t, y, p).reshape(size, size)

    @cached_property
    def is_smooth(self) -> bool:
        """False if there are events, switches or fractional powers of what varies."""
        model = self.model
        roots = (p.base for f in model.rhs for p in f.atoms(sp.Pow) if not p.exp.is_Integer)
        has_switch = any(f.has(*NOT_SMOOTH) for f in model.rhs)
        return not (
            model.events or has_switch or any(b.has(model.time, *model.states) for b in roots)
        )

    def spectral_radius(self, t: float, y: Array, p: Array) -> float:
        """The fastest local rate; 0 where the Jacobian is not finite."""
        matrix = self.jacobian(t, y, p)
        return float(abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else 0.0

    def failure(self, t: float, y: Array, after: Array, advice: str = "") -> ComputationError:
        """The error for a run that cannot go on from `y` to `after`."""
        model = self.model
        when = f"{model.time} = {t:.6g}"
        state = ", ".join(
            f"{x} = {value:.6g}" for x, value in list(zip(model.states, y, strict=True))[:12]
        )
        if len(negative := np.flatnonzero(self.nonnegative & (y < 0))):
            advice += f". If {model.states[negative[0]]} may be negative, declare it with 'real:'"
        if abs(y).max() > _HUGE * (abs(self.y0).max() or 1) or (
            np.isinf(after).any() and abs(y).max() > 1e100
        ):
            name = model.states[int(abs(y).argmax())]
            return ComputationError(
                f"{name} blows up near {when}, where {state}. Choose an earlier end time{advice}."
            )
        if not np.isfinite(after).all():
            name = model.states[int(np.isfinite(after).argmin())]
            return ComputationError(
                f"the equation of {name} gives no finite number (NaN or infinity) at {when}, where"
                f" {state}. Look for a division by zero, or a root or logarithm of a negative"
                f" number{advice}."
            )
        return ComputationError(
            f"the solver cannot get past {when}, where {state}: the solution blows up there, leaves"
            " the domain of a function, or switches without end. Check the equations at that"
            f" state{advice}."
        )

    def compile(self, exprs: list[sp.Basic]) -> Function:
        return compile_for(self.model, exprs)
