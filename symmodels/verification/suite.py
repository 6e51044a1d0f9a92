"""`verify`: which checks apply to a model."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp

from symmodels.algebra.ring import is_zero
from symmodels.analysis.whole import Analysis, analyze
from symmodels.errors import ComputationError, InputError, ModelError
from symmodels.model.definition import Model, require_model
from symmodels.model.numeric import Array
from symmodels.simulation.dispatch import solve
from symmodels.simulation.horizon import suggested_until
from symmodels.simulation.plan import STOCHASTIC, Plan, make_plan, positive, resolve_method, whole
from symmodels.simulation.problem import Problem
from symmodels.simulation.tableaus import TABLEAUS
from symmodels.verification import claims, convergence, trajectories
from symmodels.verification.results import Check, Verification

_MAX_GIVEN_STEPS = 10**7


def verify(
    model: Model,
    *,
    method: str = "auto",
    steps: Sequence[int] | None = None,
    until: float | None = None,
) -> Verification:
    """Check the built-in solvers on a model, and judge its claims.

    `auto` checks Euler, Heun, RK4 and the adaptive default. `steps` gives the step counts for
    the order check of one fixed-step method, by default RK4.
    """
    require_model(model)
    return replace(verify_with(analyze(model.plain), method, steps, until), model=model)


def verify_with(
    analysis: Analysis,
    method: str = "auto",
    steps: Sequence[int] | None = None,
    until: float | None = None,
) -> Verification:
    """`verify`, for a model in plain symbols whose analysis is at hand."""
    model = analysis.model
    method = resolve_method(model, method, fixed_step=steps is not None)
    until = None if until is None else positive("the end time", until)
    counts = None if steps is None else _checked_steps(steps, method)
    checks = [claims.judge(claim, analysis) for claim in model.claims]
    try:
        problem = Problem(model)
    except ModelError as error:
        if not checks:
            raise
        return Verification(model, (*checks, Check("solvers", "inconclusive", error.cause)))
    return Verification(
        model,
        (
            *_solver_checks(problem, analysis, method, counts, until or suggested_until(problem)),
            *checks,
        ),
    )


def _checked_steps(steps: Sequence[int], method: str) -> list[int]:
    if method not in TABLEAUS:
        raise InputError(
            f"steps apply to {', '.join(TABLEAUS)} only. Choose one of these, or leave out the"
            " steps."
        )
    counts = sorted({whole("a step count", n, 1) for n in np.ravel(steps).tolist()})
    if len(counts) < 2 or counts[-1] > _MAX_GIVEN_STEPS:
        raise InputError(
            f"an order needs several step counts, up to {_MAX_GIVEN_STEPS:,}. Give, say,"
            " 1000,2000,4000."
        )
    return counts


def _exact_solution(problem: Problem, analysis: Analysis) -> convergence.Exact | None:
    model, solution = problem.model, analysis.solution
    if solution is None or model.kind == "sde":
        return None
    starts = {model.initial_symbol(x): value for x, value in model.start.items()}
    function = problem.compile([solution[x].xreplace(starts) for x in model.states])

    def exact(times: Array) -> Array:
        with np.errstate(all="ignore"):
            return function(times, np.zeros((len(starts), len(times))), problem.p)

    return exact


def _solver_checks(
    problem: Problem, analysis: Analysis, method: str, counts: list[int] | None, until: float
) -> Iterator[Check]:
    model = problem.model
    plan = make_plan(
        model,
        "auto" if method in (*TABLEAUS, "map") else method,
        until,
        None,
        False,
        seed=0 if method in STOCHASTIC else None,
    )
    try:
        run = solve(problem, plan)
    except ComputationError as error:
        yield Check("simulation", "failed", str(error))
        return
    states, exact = run.states[:, :, 0], _exact_solution(problem, analysis)
    if exact and not np.isfinite(exact(plan.times)).all():
        exact = None
    if counts and not exact and (len(counts) < 3 or len({b / a for a, b in pairwise(counts)}) > 1):
        raise InputError(
            "with no closed form, an order needs three or more step counts in a constant ratio."
            " Give, say, 1000,2000,4000."
        )
    with np.errstate(all="ignore"):
        sampled = list(zip(plan.times, states.T, strict=True))[::10]
        rate = max(problem.spectral_radius(t, y, problem.p) for t, y in sampled)
    for name in TABLEAUS if method == "auto" else TABLEAUS.keys() & {method}:
        study = convergence.Study(problem, name, until, exact)
        if counts:
            yield (check := convergence.with_given_steps(study, counts))
        if not counts or check.status != "passed":
            yield convergence.with_own_steps(study, rate)
    if method in STOCHASTIC:
        yield Check(
            f"order of {method}", "inconclusive", "the order of stochastic methods is not measured"
        )
    elif exact and method not in TABLEAUS:
        yield trajectories.against_closed_form(run.method, states, exact(plan.times))
    elif method not in (*TABLEAUS, "map"):
        yield trajectories.against_a_finer_run(problem, plan, run.method, states)
    if not model.events:
        yield from _drifts(problem, analysis, method, plan, run.method, states, counts, rate)
        yield trajectories.jacobian_against_differences(problem, plan.times, states)


def _drifts(
    problem: Problem,
    analysis: Analysis,
    method: str,
    plan: Plan,
    used: str,
    states: Array,
    counts: list[int] | None,
    rate: float,
) -> Iterator[Check]:
    model = problem.model
    if method in TABLEAUS:
        steps = counts[-1] if counts else int(min(max(1_000, 2 * rate * plan.until), 50_000))
        fixed = replace(plan, method=method, dt=plan.until / steps)
        with contextlib.suppress(ComputationError):  # the order check tells of steps too large
            states, used = solve(problem, fixed).states[:, :, 0], method
    for quantity in analysis.conserved:
        is_linear = not any(log.has(*model.states) for log in quantity.atoms(sp.log))
        by_every_flow = all(
            is_zero(sp.Add(*(quantity.diff(x) * f.change(x) for x in model.states)))
            for f in model.flows
        )
        if used in STOCHASTIC and not (is_linear and by_every_flow):
            continue  # the noise need not keep it
        if is_linear or used not in TABLEAUS:
            yield trajectories.drift(problem, quantity, used, states)
