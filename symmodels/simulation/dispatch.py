"""`simulate`: from options to the right solver, and from its output to a table."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from symmodels.errors import ComputationError, InputError, SymmodelsWarning, suggestion
from symmodels.formats.formulas import formula
from symmodels.model import names
from symmodels.model.definition import Model, require_model
from symmodels.model.numeric import Array
from symmodels.simulation.events import Events
from symmodels.simulation.integration import integrate
from symmodels.simulation.maps import iterate
from symmodels.simulation.plan import STOCHASTIC, Plan, make_plan
from symmodels.simulation.problem import Problem
from symmodels.simulation.results import Ensemble, Run, Trajectories
from symmodels.simulation.stochastic import euler_maruyama

_BOUNDARY_SHARE_THAT_MATTERS = 1e-3


def simulate(
    model: Model,
    until: float | None = None,
    *,
    method: str = "auto",
    dt: float | None = None,
    steps: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    points: int | None = None,
    columns: Sequence[str | sp.Symbol] | None = None,
    round: bool = False,
    paths: int | None = None,
    seed: int | None = None,
    boundary: str | None = None,
) -> Run:
    """Run a model from time 0 to `until` (by default its own end time).

    - `method`: euler, heun or rk4 with `dt` or `steps`; dop853, rk45, rk23, lsoda, radau or bdf
      with `rtol` and `atol`; or euler-maruyama with `dt` or `steps`, `seed` and `boundary`
      (absorb, halve or none). `auto` picks one to suit the model and the other options.
    - `points` rows are returned, both ends included, for the states or the named `columns`.
    - `round` rounds each step of a map to whole numbers, half to even.
    - With `paths` the result is an `Ensemble` of that many stochastic runs.
    """
    require_model(model)
    plain = model.plain
    plan = make_plan(
        plain,
        method,
        until,
        points,
        round,
        dt=dt,
        steps=steps,
        rtol=rtol,
        atol=atol,
        paths=paths,
        seed=seed,
        boundary=boundary,
    )
    wanted = _quantities(plain, columns)
    problem = Problem(plain)
    found = solve(problem, plan)
    _warn(problem, plan, found)
    labels = tuple(symbol.name for symbol in wanted)
    samples = _observed(problem, plan, found, wanted)
    about: dict[str, Any] = {
        "model": model,
        "method": found.method,
        "t": plan.times,
        "dt": plan.dt,
        "seed": plan.seed,
        "boundary": plan.boundary,
        "boundary_share": found.boundary_share,
        "event_times": found.events,
    }
    if paths is None:
        return Run(columns=labels, values=samples[:, :, 0].T, **about)
    sd = samples.std(axis=2, ddof=1) if plan.paths > 1 else np.zeros(samples.shape[:2])
    extinct = samples <= 0 if plan.boundary == "none" else samples == 0
    statistics = {
        "mean": samples.mean(axis=2),
        "sd": sd,
        "stderr": sd / np.sqrt(plan.paths),
        "extinct": extinct.mean(axis=2),
    }
    table = {
        f"{label}_{name}": column[i]
        for i, label in enumerate(labels)
        for name, column in statistics.items()
    }
    values = np.column_stack(list(table.values()))
    return Ensemble(
        columns=tuple(table), values=values, quantities=labels, samples=samples, **about
    )


def solve(problem: Problem, plan: Plan) -> Trajectories:
    """The states at the plan's times. NumPy stays quiet, as the solvers report NaN themselves."""
    solver = (
        iterate
        if plan.method == "map"
        else euler_maruyama
        if plan.method in STOCHASTIC
        else integrate
    )
    with np.errstate(all="ignore"):
        return solver(problem, plan)


def _quantities(model: Model, columns: Sequence[str | sp.Symbol] | None) -> list[sp.Symbol]:
    if columns is None:
        return list(model.states)
    known = {s.name: s for s in (*model.states, *model.definitions, *model.parameters)}
    given = columns.split(",") if isinstance(columns, str) else columns
    wanted = []
    for text in (str(column).strip() for column in given):
        if (name := names.match(text, known)) is None:
            raise InputError(
                f"there is no column '{text}'. {suggestion(text, known)}The model has:"
                f" {', '.join(known)}."
            )
        wanted.append(known[name])
    if not wanted:
        raise InputError("no columns were named. Name at least one, or leave the option out.")
    model.require_values([model.expand(symbol) for symbol in wanted], "a column")
    return list(dict.fromkeys(wanted))


def _observed(problem: Problem, plan: Plan, found: Trajectories, wanted: list[sp.Symbol]) -> Array:
    if wanted == list(problem.model.states):
        return found.states
    with np.errstate(all="ignore"):
        samples = problem.compile(wanted)(plan.times[:, None], found.states, found.parameters)
    for i, row, _ in np.argwhere(~np.isfinite(samples))[:1]:
        raise ComputationError(
            f"{wanted[i]} is not a finite number at {problem.model.time} = {plan.times[row]:.6g}."
            " Leave out that column."
        )
    return samples


def _warn(problem: Problem, plan: Plan, found: Trajectories) -> None:
    if problem.model.events:
        with np.errstate(all="ignore"):
            already = Events(problem).true_at_start
        for event in itertools.compress(problem.model.events, already):
            message = (
                f"'when {formula(event.trigger)}' is true at the start, so it fires only once "
                "it has been false. To act at once, change the starting values."
            )
            warnings.warn(message, SymmodelsWarning, stacklevel=3)
    lowest = found.states.min(axis=(1, 2))
    negative = (
        problem.nonnegative & (lowest < -1e-6 * abs(found.states).max(axis=(1, 2))) & (lowest < 0)
    )
    message = ""
    if found.boundary_share > _BOUNDARY_SHARE_THAT_MATTERS:
        message = (
            f"the boundary rule {plan.boundary} acted in {found.boundary_share:.1%} of the steps,"
            " so the result depends on it. If a state may be negative, declare it with 'real:'."
        )
    elif negative.any() and plan.boundary is None:
        name = problem.model.states[int(negative.argmax())]
        advice = "take a smaller step, or " if plan.dt else ""
        message = (
            f"{name} goes negative. If that is not meant, {advice}check its equation; if it is,"
            f" declare 'real: {name}'."
        )
    if message:
        warnings.warn(message, SymmodelsWarning, stacklevel=3)
