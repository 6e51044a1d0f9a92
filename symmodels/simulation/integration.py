"""An ODE from start to end: stretch by stretch between switches and events."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symmodels.errors import ComputationError
from symmodels.model.numeric import Array
from symmodels.simulation.events import Events
from symmodels.simulation.plan import Plan
from symmodels.simulation.problem import Problem
from symmodels.simulation.results import Trajectories
from symmodels.simulation.steppers import AdaptiveStepper, FixedStepper, Rate, Stepper
from symmodels.simulation.switches import Switches

_LOOKS_PER_STEP = 32  # one step can hold several crossings
_MAX_FIRINGS = 20_000


def integrate(problem: Problem, plan: Plan) -> Trajectories:
    return _Integration(problem, plan).run()


class _Integration:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.stepper: Any = (FixedStepper if plan.dt else AdaptiveStepper)(problem, plan)
        self.events = Events(problem) if problem.model.events else None
        self.switches = Switches(problem)
        self.t, self.y, self.p = 0.0, problem.y0.copy(), problem.p.copy()
        self.states = np.empty((len(self.y), len(plan.times)))
        self.parameters = np.empty((len(self.p), len(plan.times)))
        self.filled = 0
        self.fired_at: list[float] = []

    def run(self) -> Trajectories:
        until, jumps, known = self.plan.until, [], None
        while True:
            self._apply_events()
            if self.t >= until:
                break
            if known is None or not np.array_equal(known, self.p):
                jumps, known = self.switches.between(self.t, until, self.p)[::-1], self.p.copy()
            earliest = self.t
            while jumps and jumps[-1][0] <= earliest + 1e-14 * until:
                earliest = max(earliest, jumps.pop()[1])
            end = min(until, jumps[-1][0] if jumps else until)
            if self.events:
                end = min(end, self.events.next_time(self.t, self.y, self.p))
            if end - self.t > 1e-14 * until:
                self._stretch(self._rate(earliest, end), end)
            else:
                self.t = end
        self._record(len(self.plan.times), lambda times: self.y[:, None])
        if not self.plan.dt:  # an overshoot of zero that is within the tolerance is zero
            slack = 1e3 * np.reshape(self.stepper.atol, (-1, 1))
            self.states[
                self.problem.nonnegative[:, None] & (self.states < 0) & (self.states > -slack)
            ] = 0
        return Trajectories(
            self.states[..., None],
            self.parameters[..., None],
            self.stepper.method,
            events=tuple(self.fired_at),
        )

    def _rate(self, earliest: float, latest: float) -> Rate:
        f, p = self.problem.f, self.p.copy()
        if self.switches.exist:  # at the ends of a stretch, stay on its own side of the jump
            return lambda t, y: f(min(max(t, earliest), latest), y, p)
        return lambda t, y: f(t, y, p)

    def _apply_events(self) -> bool:
        if not self.events:
            return False
        y, p = self.y[:, None].copy(), self.p[:, None].copy()
        if fired := self.events.apply(self.t, y, p):
            self.y, self.p = y[:, 0], p[:, 0]
            self.fired_at.append(float(self.t))
        if len(self.fired_at) > _MAX_FIRINGS:
            raise ComputationError(
                f"events fired {_MAX_FIRINGS:,} times by t = {self.t:.6g}. Check that each moves"
                " the state away from its own condition."
            )
        return fired

    def _stretch(self, rate: Rate, end: float) -> None:
        """Step to `end`, or to the first `when` event before it."""
        stepper: Stepper = self.stepper
        times, watching = self.plan.times, self.events and self.events.is_watching
        stepper.restart(rate, self.t, self.y, self.p, end)
        while self.t < end:
            stepper.step()
            if watching or times[self.filled] < stepper.t:
                within = stepper.interpolant()
                while watching and (crossing := self._first_crossing(within, stepper.t)):
                    self._record(int(np.searchsorted(times, crossing)), within)
                    self.t, self.y = crossing, within(crossing)
                    if self._apply_events():
                        return
                self._record(int(np.searchsorted(times, stepper.t)), within)
            self.t, self.y = stepper.t, stepper.y

    def _record(self, stop: int, solution: Callable[[Array], Array]) -> None:
        if stop > self.filled:
            rows = slice(self.filled, stop)
            self.states[:, rows], self.parameters[:, rows] = (
                solution(self.plan.times[rows]),
                self.p[:, None],
            )
            self.filled = stop

    def _first_crossing(self, within: Callable[[Any], Array], end: float) -> float | None:
        """The first time in the step at which a comparison in an event has changed sign."""
        assert self.events
        low, high = self.t, end
        before = np.sign(self.events.gaps(low, self.y, self.p))[:, None]
        for zoom in range(12):
            times = np.linspace(low, high, _LOOKS_PER_STEP + 1)[1:]
            signs = np.sign(self.events.gaps(times, within(times), self.p))
            changed = ((signs != before) & ~np.isnan(signs + before)).any(axis=0)
            if not changed.any():
                return high if zoom else None
            first = int(changed.argmax())
            low, high = times[first - 1] if first else low, float(times[first])
            if high - low <= 1e-14 * high:
                break
        return high if high > self.t else None
