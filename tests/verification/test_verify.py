import dataclasses
from fractions import Fraction as F

import pytest

import symmodels as sm
from symmodels import catalog
from symmodels.simulation.tableaus import TABLEAUS
from symmodels.verification import suite
from tests.support import CATALOG, SHARED, model


@pytest.mark.parametrize("name", [*CATALOG, *(f"shared/{name}" for name in SHARED)])
def test_correct_solvers_pass(name):
    checks = sm.verify(model(name)).checks
    assert checks
    assert [check for check in checks if check.status != "passed"] == []


def test_the_order_of_rk4_on_tilapia():
    check = sm.verify(model("tilapia"), steps=[1000, 2000, 4000]).checks[0]
    assert (check.status, round(check.convergence.order, 2)) == ("passed", 4.22)


def test_chaos_is_inconclusive_and_a_shorter_time_shows_the_order():
    found = sm.verify(model("tilapia", r=24), steps=[1000, 2000, 4000])
    given, shorter = found.checks[:2]
    assert (given.status, shorter.status, found.passed) == ("inconclusive", "passed", True)
    assert shorter.convergence.until < 50


def test_a_closed_form_is_used_where_there_is_one():
    checks = sm.verify(model("contagion")).checks
    assert all("against the closed form" in check.detail for check in checks[:3])
    assert [check.convergence.order for check in checks[:3]] == pytest.approx([1, 2, 4], abs=0.15)
    assert "drift of X + Y" in [check.name for check in checks]


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("logistic", (F(1, 4),) * 4),
        ("sir", (F(1, 4),) * 4),
        ("logistic", (F(1, 6), F(1, 3), F(1, 3), F(1, 5))),
    ],
)
def test_a_wrong_weight_in_rk4_fails(monkeypatch, name, weights):
    monkeypatch.setitem(TABLEAUS, "rk4", dataclasses.replace(TABLEAUS["rk4"], b=weights))
    assert not sm.verify(model(name), method="rk4").passed


def test_a_leak_fails_the_drift_check(monkeypatch):
    solve = suite.solve

    def leaky(problem, plan):
        found = solve(problem, plan)
        return dataclasses.replace(found, states=found.states * (1 - 1e-9 * plan.times[:, None]))

    monkeypatch.setattr(suite, "solve", leaky)
    statuses = {check.name: check.status for check in sm.verify(model("sir"), method="heun").checks}
    assert statuses["drift of S + I + R"] == "failed"


@pytest.mark.parametrize(
    "text",
    [
        "x' = if(x > 0.5, -2x, -x); x(0) = 1",
        "x' = 1; x(0) = 0",
        "x' = -1000*(x - cos(t)); x(0) = 0\nreal: x",
        "x' = -sqrt(x); x(0) = 1\nuntil: 3",
        "x' = x; x(0) = 1\nwhen x > 2: x = 1",
        "dx = -x*dt + 0.1*x*dW; x(0) = 1",
        "x[n+1] = 4x(1 - x); x[0] = 0.3",
    ],
)
def test_awkward_models_raise_no_false_alarm(text):
    assert sm.verify(model(text)).passed


Y = "(K1 - K2)*(K2 + K4)*(K2 + K5 + K6)/(K3*(K5*(K2 + K4) - (K1 - K2)*(K2 + K4 + K6)))"


@pytest.mark.parametrize(
    ("name", "claim", "status"),
    [
        ("tilapia", "equilibrium: S = k, I = 0, P = 0", "passed"),
        ("tilapia", "equilibrium: S = 400, I = 0, P = 0", "failed"),
        (
            "sirs_births",
            f"equilibrium: X = (K2 + K5 + K6)/K3, Y = {Y}, Z = K6*Y/(K2 + K4)",
            "passed",
        ),
        (
            "sirs_births",
            f"equilibrium: X = (K2 + K5 + K6)/K3, Y = -{Y}, Z = K6*Y/(K2 + K4)",
            "failed",
        ),
        ("logistic", "solution: y = K/(1 + (K/y_0 - 1)*exp(-b*t))", "passed"),
        ("logistic", "solution: y = K/(1 + (K/y_0 - 1)*exp(b*t))", "failed"),
        ("logistic", "solution: y = K/(1 + C*exp(-b*t))", "inconclusive"),
        ("sir", "conserved: R + a/r*log(S)", "passed"),
        ("sir", "conserved: S + I", "failed"),
        ("sir", "conserved: S + I + R\nat t = 0.5: R = R + S/2, S = S/2", "passed"),
        ("sir", "conserved: S + I + R\nat t = 0.5: S = 0", "failed"),
        ("sirs_migration", "r0: K1*K3/(K2*(K2 + K5 + K6))", "passed"),
        ("sirs_migration", "r0: K1*K3/(K2*(K2 + K6))", "failed"),
        ("sirs_migration", "r0: (K1*K3/(K2*(K2 + K5 + K6)))^2", "inconclusive"),
    ],
)
def test_claims(name, claim, status):
    found = sm.verify(
        sm.parse(f"{catalog.files()[name].read_text()}\nclaim {claim}"), method="heun", until=1
    )
    assert (found.checks[-1].status, found.passed) == (status, status != "failed")


def test_a_run_that_chaos_makes_unreliable_is_pointed_out():
    lorenz = (
        "real: x, y, z\nx' = 10(y - x); y' = x*(28 - z) - y; z' = x*y - 8z/3; x(0) = 1; y(0) = 1;"
        " z(0) = 1"
    )
    check = sm.verify(model(lorenz), method="dop853", until=50).checks[0]
    assert (check.name, check.status) == ("dop853 against a finer run", "inconclusive")
