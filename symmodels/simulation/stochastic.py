"""Euler-Maruyama, for Itô equations and for the Langevin reading of flows.

    y ← y + f(t, y)·h + g(t, y)·√h·z,   z standard normal.

A flow at the rate a moves the amount a·h + √(|a|·h)·z, with a z of its own. A step that would
make a non-negative state negative meets one of three rules:

- absorb: the state stops at zero. The flows that overdraw it are cut back, so totals hold.
- halve: h is halved, with the same z, until no state is negative. Time advances by that h.
- none: nothing is done.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symmodels.errors import ComputationError
from symmodels.model.numeric import Array
from symmodels.simulation.events import Events
from symmodels.simulation.plan import Plan, step_count
from symmodels.simulation.problem import Problem
from symmodels.simulation.results import Trajectories

_PATHS_AT_ONCE = 2_048
_DRAWS_AT_ONCE = 256
_MAX_HALVINGS = 1_100  # past this h is zero
_MAX_STEPS_PER_STEP = 30
_CUT_ROUNDS = 8


@dataclass(frozen=True)
class _Step:
    """The change over h is drift·h + noise·√h. `rates` and `kicks` are the same, by flow."""

    drift: Array
    noise: Array
    rates: Array
    kicks: Array


class _Equation:
    def __init__(self, problem: Problem) -> None:
        model, self.problem = problem.model, problem
        self.shape = model.diffusion.shape
        self.flows = len(model.flows) if model.kind != "sde" else 0
        self.processes = self.flows or self.shape[1]
        if self.flows:
            self.changes = np.array(
                [[float(f.change(x)) for f in model.flows] for x in model.states]
            )
            others = (
                [model.equations.get(x, sp.S.Zero) for x in model.states] if model.equations else []
            )
            self._rates = problem.compile([*(flow.rate for flow in model.flows), *others])
        else:
            self._diffusion = problem.compile(list(model.diffusion))

    def step(self, t: Array, y: Array, p: Array, z: Array) -> _Step:
        if not self.flows:
            noise = (self._diffusion(t, y, p).reshape(*self.shape, -1) * z).sum(axis=1)
            return _Step(self.problem.f(t, y, p), noise, z, z)
        values = self._rates(t, y, p)
        rates, others = values[: self.flows], values[self.flows :]
        kicks = np.sqrt(abs(rates)) * z
        drift = np.einsum("ij,jk->ik", self.changes, rates)
        return _Step(
            drift + others if len(others) else drift,
            np.einsum("ij,jk->ik", self.changes, kicks),
            rates,
            kicks,
        )


def euler_maruyama(problem: Problem, plan: Plan) -> Trajectories:
    equation = _Equation(problem)
    starts = range(0, plan.paths, _PATHS_AT_ONCE)
    parts = [_run(equation, plan, range(i, min(i + _PATHS_AT_ONCE, plan.paths))) for i in starts]
    return Trajectories(
        np.concatenate([part.states for part in parts], axis=2),
        np.concatenate([part.parameters for part in parts], axis=2),
        plan.method,
        boundary_share=sum(part.boundary_share * part.states.shape[2] for part in parts)
        / plan.paths,
    )


def _normals(seed: int | None, paths: range, processes: int) -> Iterator[Array]:
    """For each step an array (process, path). A path's numbers depend only on it and the seed."""
    generators = [
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(i,))) for i in paths
    ]
    while True:
        yield from np.stack(
            [g.standard_normal((_DRAWS_AT_ONCE, processes)) for g in generators], axis=2
        )


def _run(equation: _Equation, plan: Plan, paths: range) -> Trajectories:
    problem, times, dt = equation.problem, plan.times, plan.dt or plan.until
    y, p = (np.tile(v[:, None], len(paths)) for v in (problem.y0, problem.p))
    events = Events(problem, len(paths)) if problem.model.events else None
    states = np.empty((len(y), len(times), len(paths)))
    parameters = np.empty((len(p), len(times) if events else 1, len(paths)))
    t, row = np.zeros(len(paths)), np.ones(len(paths), dtype=int)  # each path has its own clock
    due = np.append(times - 1e-6 * dt, np.inf)
    bounded = problem.nonnegative[:, None] & (plan.boundary != "none")
    if events:
        events.require_step_ends()
        events.apply(t, y, p)
    states[:, 0], parameters[:, 0] = y, p
    steps, acted = step_count(plan.until, dt), 0
    for count, z in enumerate(_normals(plan.seed, paths, equation.processes)):
        if row.min() == len(times):
            break
        if count > _MAX_STEPS_PER_STEP * steps + 1_000:
            raise _stuck(problem, t, y)
        h = np.where(row < len(times), np.minimum(dt, plan.until - t), 0.0)
        step = equation.step(t, y, p, z)
        after = y + step.drift * h + step.noise * np.sqrt(h)
        if not np.isfinite(after.sum()):
            path = int(np.isfinite(after).all(axis=0).argmin())
            raise problem.failure(t[path], y[:, path], after[:, path], ", or try a smaller step")
        if (below := bounded & (after < 0)).any():
            hit = np.flatnonzero(below.any(axis=0))
            acted += len(hit)
            if plan.boundary == "halve":
                after[:, hit], h[hit] = _halved(
                    y[:, hit], step.drift[:, hit], step.noise[:, hit], h[hit], bounded
                )
            elif equation.flows:
                amounts = step.rates[:, hit] * h[hit] + step.kicks[:, hit] * np.sqrt(h[hit])
                after[:, hit] = _cut_back(after[:, hit], equation.changes, amounts, bounded)
            else:
                after[below] = 0
        t = t + h
        if events:
            events.apply(t, after, p)
        while len(reached := np.flatnonzero(t >= due[row])):
            behind = (t - times[np.minimum(row, len(times) - 1)])[reached] / h[reached]
            behind = np.where(behind < 1e-6, 0, behind)
            states[:, row[reached], reached] = (
                after[:, reached] * (1 - behind) + y[:, reached] * behind
            )
            if events:
                parameters[:, row[reached], reached] = p[:, reached]
            row[reached] += 1
        y = after
    return Trajectories(
        states, parameters, plan.method, boundary_share=acted / (steps * len(paths))
    )


def _halved(y: Array, drift: Array, noise: Array, h: Array, bounded: Any) -> tuple[Array, Array]:
    """The state after the longest of the steps h/2, h/4, … that leaves nothing negative."""
    after, length = y.copy(), np.zeros(len(h))
    left = np.arange(len(h))
    for first in range(1, _MAX_HALVINGS, 16):
        trial_h = np.ldexp(h[left, None], -np.arange(first, first + 16))
        trial = (
            y[:, left, None]
            + drift[:, left, None] * trial_h
            + noise[:, left, None] * np.sqrt(trial_h)
        )
        fine = ~(bounded[..., None] & (trial < 0)).any(axis=0)
        found, which = fine.any(axis=1), fine.argmax(axis=1)
        after[:, left[found]], length[left[found]] = (
            trial[:, found, which[found]],
            trial_h[found, which[found]],
        )
        if not len(left := left[~found]):
            break
    return after, length


def _cut_back(after: Array, changes: Array, amounts: Array, bounded: Any) -> Array:
    """Scale down the flows out of each overdrawn state until it ends at zero.

    That can overdraw the states that they feed, so it is repeated. Should it not settle, the
    flows out of such a state are stopped altogether, which always does.
    """
    emptied = np.zeros(after.shape, dtype=bool)
    for round_ in range(_CUT_ROUNDS + len(amounts) + 1):
        draws = np.maximum(-changes[:, :, None] * amounts, 0)  # state, flow, path
        total = draws.sum(axis=1)
        short = bounded & (after < -1e-14 * total) & (total > 0)
        if not short.any():
            break
        share = np.where(short, np.minimum(-after / np.where(short, total, 1), 1), 0)
        cut = np.where(draws > 0, (share if round_ < _CUT_ROUNDS else short)[:, None], 0).max(
            axis=0
        )
        after = after - np.einsum("ij,jk->ik", changes, amounts * cut)
        amounts = amounts * (1 - cut)
        emptied |= short
        after[emptied & (abs(after) <= 1e-14 * total)] = 0
    return np.where(bounded & (after < 0), 0, after)


def _stuck(problem: Problem, t: Array, y: Array) -> ComputationError:
    path = int(t.argmin())
    name = problem.model.states[int(np.where(problem.nonnegative, y[:, path], np.inf).argmin())]
    return ComputationError(
        f"halving the step cannot keep {name} from going negative at t = {t[path]:.6g}: the"
        f" equations push it through zero. Use the boundary rule absorb, or declare 'real: {name}'."
    )
