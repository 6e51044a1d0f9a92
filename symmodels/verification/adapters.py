"""A caller's solver, in whichever form, as one way to run it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symmodels.errors import InputError, suggestion
from symmodels.model.numeric import Array
from symmodels.verification.butcher import Butcher
from symmodels.verification.problems import Solved

_SPELLINGS = {
    "f": "f fun func fn rhs ode odefun deriv derivs dydt drift",
    "g": "g diffusion noise sigma",
    "dg": "dg dgdy dgdx gprime g_prime dsigma",
    "jac": "jac jacobian df dfdy",
    "t": "t t0 tn t_0 t_n t_start time",
    "y": "y y0 yn y_0 y_n u u0 x x0 xn x_0 x_n state",
    "h": "h dt step step_size stepsize",
    "dW": "dw",
    "end": "t1 tf t_end tend t_final tmax t_max until",
    "span": "t_span tspan span",
    "times": "times ts t_eval grid",
    "n": "n steps nsteps n_steps num_steps",
    "tol": "tol rtol tolerance",
}
_ROLES = {name: role for role, names in _SPELLINGS.items() for name in names.split()}
_BY_COUNT = {
    3: "f y times",
    4: "f t y h",
    5: "f t y end n",
    6: "f g t y h dW",
    7: "f g dg t y h dW",
}
_FORMS = (
    "Give step(f, t, y, h), integrate(f, t0, y0, t1, n), integrate(f, y0, times), "
    "step(f, g, t, y, h, dW), a tableau (A, b, c) or the name of a scipy method."
)
_SCIPY_ORDERS = {"RK23": 3, "RK45": 5, "DOP853": 8, "Radau": 5, "BDF": None, "LSODA": None}
_DIVERGENCE = (ArithmeticError, np.linalg.LinAlgError)

Rate = Callable[[float, Any], Array]


class Callee:
    """A function whose arguments are told apart by their names, or else by their number."""

    def __init__(self, function: Any) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise InputError(f"a {type(function).__name__} is not a solver. {_FORMS}") from None
        needed = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        roles = [("end" if p.name == "T" else _ROLES.get(p.name.lower(), "")) for p in needed]
        if {"x", "y"} <= {p.name[0] for p in needed}:  # y as a function of x
            roles = [
                "t" if p.name in ("x", "x0", "xn") else r
                for p, r in zip(needed, roles, strict=True)
            ]
        if len(needed) == 3 and "t" in roles:  # as in scipy's odeint
            roles[roles.index("t")] = "times"
        if not all(roles) or len(set(roles)) < len(roles):
            roles = _BY_COUNT.get(len(needed), "").split()
        others = [p for p in parameters if p not in needed and p.kind != p.POSITIONAL_ONLY]
        self._keywords = {
            p.name: r for p in others if (r := _ROLES.get(p.name.lower())) and r not in roles
        }
        if {"h", "n", "times"} & {*roles}:  # then a tolerance is that of an inner iteration
            self._keywords = {name: r for name, r in self._keywords.items() if r in ("jac", "dg")}
        self._function, self._order, self.roles = (
            function,
            roles,
            {*roles, *self._keywords.values()},
        )
        if not ({"f", "y"} <= self.roles and {"h", "n", "times", "tol"} & self.roles):
            raise InputError(f"cannot tell how to call this solver. {_FORMS}")

    def __call__(self, **values: Any) -> Any:
        keywords = {name: values[role] for name, role in self._keywords.items() if role in values}
        return self._function(*(values[role] for role in self._order), **keywords)


@dataclass(frozen=True)
class Solver:
    """`fixed(problem, f, n)` and `adaptive(problem, f, tolerance)` give the state at the end."""

    fixed: Callable[[Solved, Rate, int], Array] | None = None
    adaptive: Callable[[Solved, Rate, float], Array] | None = None
    order: float | None = None
    tableau: Butcher | None = None
    noisy_step: Callee | None = None


def adapted(solver: Any) -> Solver:
    from scipy import integrate

    if isinstance(solver, str):
        known = {name.lower(): name for name in _SCIPY_ORDERS}
        if solver.lower() not in known:
            hint = suggestion(solver, _SCIPY_ORDERS)
            raise InputError(
                f"scipy has no method {solver}. {hint}It has {', '.join(_SCIPY_ORDERS)}."
            )
        solver = getattr(integrate, known[solver.lower()])
    if isinstance(solver, type) and issubclass(solver, integrate.OdeSolver):
        varies = issubclass(solver, integrate.BDF | integrate.LSODA)
        order = _SCIPY_ORDERS.get(solver.__name__) or getattr(solver, "order", None)
        return Solver(
            None if varies else partial(_scipy_fixed, solver),
            partial(_scipy_adaptive, solver),
            order,
        )
    if isinstance(solver, tuple | list | Mapping):
        tableau = Butcher(solver)
        return Solver(partial(_stepped, tableau.step), order=tableau.order, tableau=tableau)
    callee = Callee(solver)
    if "dW" in callee.roles:
        return Solver(noisy_step=callee)
    if not {"end", "span", "times", "n"} & callee.roles:
        return Solver(partial(_stepped, callee))
    if {"h", "n", "times"} & callee.roles:
        return Solver(lambda problem, f, n: _whole(callee, problem, f, n, 1e-12))
    return Solver(adaptive=lambda problem, f, tolerance: _whole(callee, problem, f, 100, tolerance))


def measured(run: Callable[..., Array], problem: Solved, setting: float) -> tuple[float, int]:
    """The relative error, infinite if the run diverged, and the evaluations of f."""
    calls = 0

    def f(t: Any, y: Any) -> Array:
        nonlocal calls
        calls += 1
        t, y = (y, t) if np.ndim(t) > np.ndim(y) else (t, y)  # some call f(y, t)
        return problem.f(t, np.asarray(y, dtype=float))

    try:
        with np.errstate(all="ignore"):
            error = problem.error(run(problem, f, setting))
    except _DIVERGENCE:
        error = np.inf
    return (error if np.isfinite(error) else np.inf), calls


def _as_state(result: Any, size: int) -> Array:
    """From a state, a whole trajectory, a pair with the time, or scipy's kind of result."""
    result = getattr(result, "y", result)
    if isinstance(result, tuple) and any(np.ndim(part) for part in result):
        result = max(result, key=np.ndim)
    values = np.asarray(np.nan if result is None else result, dtype=float)
    if values.size == size:
        return values.reshape(size)
    if values.ndim == 2 and size in values.shape:
        return values[-1] if values.shape[1] == size else values[:, -1]
    what = "None" if result is None else f"the shape {values.shape}"
    raise InputError(f"the solver returned {what} for {size} states. Return the new state.")


def _stepped(step: Callable[..., Any], problem: Solved, f: Rate, n: int) -> Array:
    y, h = problem.exact(0), problem.until / n
    for k in range(n):
        y = _as_state(step(f=f, jac=problem.jacobian, t=k * h, y=y, h=h), len(y))
        if not abs(y).max() < 1e30:
            raise OverflowError
    return y


def _whole(callee: Callee, problem: Solved, f: Rate, n: int, tolerance: float) -> Array:
    end, y0 = float(problem.until), problem.exact(0)
    when = {"t": 0.0, "end": end, "span": (0.0, end), "times": np.linspace(0, end, n + 1)}
    result = callee(f=f, jac=problem.jacobian, y=y0, n=n, h=end / n, tol=tolerance, **when)
    return _as_state(result, len(y0))


def _scipy_options(method: type, problem: Solved) -> dict[str, Any]:
    return {"jac": problem.jacobian} if "jac" in inspect.signature(method).parameters else {}


def _scipy_fixed(method: type, problem: Solved, f: Rate, n: int) -> Array:
    """With a tolerance that accepts every step, and a largest step that is also the first."""
    h = problem.until / n
    options = {"first_step": h, "max_step": h, "rtol": 1.0, "atol": 1e3}
    solver = method(
        f, 0.0, problem.exact(0), problem.until, **options, **_scipy_options(method, problem)
    )
    if hasattr(solver, "newton_tol"):  # or the loose tolerance would cut the iteration short
        solver.newton_tol = 1e-18
    for _ in range(n + 1):  # rounding may leave a sliver
        if solver.status == "running":
            solver.step()
    if solver.status != "finished":
        raise OverflowError
    return solver.y


def _scipy_adaptive(method: type, problem: Solved, f: Rate, tolerance: float) -> Array:
    from scipy.integrate import solve_ivp

    options = {"rtol": tolerance, "atol": tolerance, **_scipy_options(method, problem)}
    result = solve_ivp(f, (0, problem.until), problem.exact(0), method, **options)
    return result.y[:, -1] if result.success else np.full(len(result.y), np.nan)
