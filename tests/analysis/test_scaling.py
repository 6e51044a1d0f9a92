import pytest

import symmodels as sm
from tests.support import analysis, equal, expr


def test_logistic_loses_both_parameters():
    found = analysis("logistic").scaling
    assert not found.model.parameters
    assert equal(found.model.rhs[0], "y_hat*(1 - y_hat)")
    assert (found.states["y_hat"], found.time) == (expr("y/K"), expr("b"))


def test_sir_becomes_its_one_parameter_form():
    found, target = analysis("sir").scaling, sm.load("sir_rescaled")
    names = dict(
        zip(
            [*found.model.states, *found.model.parameters],
            [*target.states, *target.parameters],
            strict=True,
        )
    )
    assert tuple(f.xreplace(names) for f in found.model.rhs) == target.rhs
    assert list(found.parameters.values()) == [expr("a/(r*N)")]


def test_hare_lynx_loses_q():
    found = analysis("hare_lynx").scaling
    assert len(found.model.parameters) == 5
    assert found.states["y_hat"] == expr("q*y/K")


@pytest.mark.parametrize(
    "name", ["tilapia", "sird", "hare_lynx", "isle_royale_logistic", "campus_flu", "shared/seirs"]
)
def test_the_scaled_model_runs_as_the_original_does(name):
    found = analysis(name)
    model, scaling = found.model, found.scaling
    values = dict(model.values) | {model.initial_symbol(x): v for x, v in model.start.items()}

    def factor(scale):
        return float(scale.xreplace(dict(scaling.where)).xreplace(values))

    original = sm.simulate(model, 10, points=11)
    scaled = sm.simulate(scaling.model, 10 * factor(scaling.time), points=11)
    for x, (new, change) in zip(model.states, scaling.states.items(), strict=True):
        assert scaled[new] == pytest.approx(original[x] * factor(change / x), rel=1e-6, abs=1e-12)


def test_a_scaled_model_cannot_be_scaled_further():
    assert analysis("x' = x*(1 - x) - h").scaling is None
