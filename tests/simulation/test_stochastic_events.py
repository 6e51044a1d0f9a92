"""Events and switches in stochastic runs, against what they must give exactly."""

import numpy as np
import pytest

import symmodels as sm
from tests.support import model

pytestmark = pytest.mark.filterwarnings("ignore::symmodels.SymmodelsWarning")
METHODS = [{"method": "gillespie"}, {"method": "euler-maruyama", "dt": 0.3}]
IDLE = "-> z : 1e-9\nz(0) = 0\n"


@pytest.mark.parametrize("options", METHODS)
def test_a_switch_time_that_an_event_moves(options):
    built = model("-> x : if(t > T, 100, 0)\nT = 8; x(0) = 0\nat t = 1: T = 2")
    run = sm.simulate(built, 10, paths=400, seed=1, **options)
    assert run["x_mean"][-1] == pytest.approx(800, abs=4 * np.sqrt(800 / 400))


@pytest.mark.parametrize("options", METHODS)
def test_a_dose_that_sets_the_time_of_the_next(options):
    built = model(IDLE + "T = 1; last = 0\nat t = T: last = t, T = T + 1")
    run = sm.simulate(built, 5.5, points=12, seed=1, columns=["last"], **options)
    assert run["last"][1::2] == pytest.approx(np.arange(6))


def test_a_threshold_in_time_that_depends_on_a_count():
    built = model(IDLE + "fired = 0\nwhen t > 2 + z: fired = t")
    run = sm.simulate(built, 9, method="gillespie", seed=1, columns=["fired"])
    assert run["fired"][-1] == pytest.approx(2)
    with pytest.raises(sm.InputError, match="cannot tell when"):
        sm.simulate(model(IDLE + "when sin(t) > z: z = 1"), 9, method="gillespie")


@pytest.mark.parametrize("options", METHODS)
def test_rows_before_an_event_know_nothing_of_it(options):
    built = model(IDLE + "k = 3\nat t = 0.55: z = 100, k = 0")
    run = sm.simulate(built, 1, points=11, seed=1, columns=["z", "k"], **options)
    assert run.values == pytest.approx(np.array([[0, 3]] * 6 + [[100, 0]] * 5), abs=1e-3)


@pytest.mark.parametrize("trigger", ["when t > 1", "when t >= 1", "at t = 1"])
def test_an_event_on_the_end_of_a_step_is_not_late(trigger):
    built = model(f"dy = k*dt + s*dW; s = 0; k = 0; y(0) = 0\n{trigger}: k = 1")
    assert sm.simulate(built, 2, dt=0.5)["y"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("value", "options"),
    [
        ("z - 2", {"method": "euler-maruyama", "boundary": "halve"}),
        ("z + 1/2", {"method": "gillespie"}),
        ("1/floor(z)", {"method": "euler-maruyama"}),
    ],
)
def test_an_event_that_gives_an_impossible_value(value, options):
    with pytest.raises(sm.ComputationError, match=r"an event gives a value .* t = 0.5,"):
        sm.simulate(model(f"{IDLE}at t = 0.5: z = {value}"), 1, seed=1, **options)
