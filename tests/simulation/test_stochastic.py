import numpy as np
import pytest

import symmodels as sm
from tests.support import model

pytestmark = pytest.mark.filterwarnings("ignore::symmodels.SymmodelsWarning")

SMALL_OUTBREAK = "S -> I : 0.2*S*I/(1 + I^2)\nI -> R : I\nS(0) = 10; I(0) = 1; R(0) = 0\nuntil: 5"


def run(source, **options):
    return sm.simulate(model(source), method="euler-maruyama", **options)


def test_a_seed_repeats_a_run_and_is_recorded():
    first = run(SMALL_OUTBREAK, steps=200)
    assert np.array_equal(first.values, run(SMALL_OUTBREAK, steps=200, seed=first.seed).values)
    assert not np.array_equal(
        first.values, run(SMALL_OUTBREAK, steps=200, seed=first.seed + 1).values
    )


@pytest.mark.parametrize("boundary", ["absorb", "halve", "none"])
def test_a_path_depends_only_on_the_seed_and_its_number(boundary):
    few, many = (
        run(SMALL_OUTBREAK, steps=300, seed=5, paths=n, boundary=boundary) for n in (3, 20)
    )
    assert few.paths("I") == pytest.approx(many.paths("I")[:, :3], abs=1e-9)


def test_each_flow_has_its_own_noise():
    found = run(
        "-> X : X\nX -> : 2X\n-> X : 50\nX(0) = 5", until=8, dt=0.004, points=9, paths=3000, seed=1
    )
    assert (abs(found["X_mean"] - (50 - 45 * np.exp(-found.t))) <= 4 * found["X_stderr"]).all()
    assert found["X_sd"][-1] ** 2 == pytest.approx(100, rel=0.1)


def test_geometric_brownian_motion_has_the_ito_moments():
    logs = np.log(
        run(
            "dX = 0.5*X*dt + 0.8*X*dW; X(0) = 1", until=1, steps=500, points=2, paths=4000, seed=2
        ).paths("X")[-1]
    )
    assert (logs.mean(), logs.std()) == pytest.approx((0.5 - 0.32, 0.8), abs=0.045)


def test_the_same_name_is_the_same_wiener_process():
    found = run(
        "real: X, Y, Z\ndX = dW1; dY = -dW1; dZ = dW2; X(0) = 0; Y(0) = 0; Z(0) = 0",
        until=1,
        steps=50,
        seed=3,
    )
    assert np.array_equal(found["X"], -found["Y"])
    assert not np.allclose(abs(found["X"]), abs(found["Z"]))


def test_the_three_boundary_rules():
    absorb, halve, none = (
        run(SMALL_OUTBREAK, steps=500, seed=4, paths=100, boundary=b)
        for b in ("absorb", "halve", "none")
    )
    assert absorb.samples.min() == 0
    assert absorb["I_extinct"][-1] > 0.5
    assert (np.diff(absorb["I_extinct"]) >= 0).all()
    assert halve.paths("I").min() > 0
    assert none.samples.min() < 0
    assert (absorb.boundary_share > 0, halve.boundary_share > 0, none.boundary_share) == (
        True,
        True,
        0,
    )


def test_halving_advances_time_by_the_shorter_step():
    found = run("dx = -30*x*dt + 1e-30*x*dW; x(0) = 1", until=0.1, dt=0.1, seed=0, boundary="halve")
    # Steps of 0.1/4, 0.075/4 and 0.05625/2, and then the remaining 0.028125.
    assert found["x"][-1] == pytest.approx(
        np.prod(1 - 30 * np.array([0.025, 0.01875, 0.028125, 0.028125]))
    )


def test_halving_that_cannot_help_is_an_error_and_not_a_hang():
    with pytest.raises(sm.ComputationError, match="push it through zero"):
        run("dx = -dt + x*dW; x(0) = 0.1", until=5, steps=20, seed=0, boundary="halve")


def test_a_boundary_rule_that_matters_is_pointed_out():
    with pytest.warns(sm.SymmodelsWarning, match="absorb acted in"):
        run("dx = -x*dt + dW; x(0) = 0", until=5, steps=200, seed=0)


def test_events_act_on_each_path():
    found = run(
        "real: x\ndx = r*dt + 1e-9*dW; r = 1; x(0) = 0\nat t = 1: r = -1",
        until=3,
        steps=300,
        paths=2,
        seed=0,
    )
    assert found.paths("x")[-1] == pytest.approx([-1, -1])
