import json
from pathlib import Path

import numpy as np
import pytest

import symmodels as sm
from tests.support import model


@pytest.mark.parametrize("options", [{}, {"steps": 400}, {"method": "lsoda"}])
def test_a_grid_over_a_parameter_and_an_initial_value(options):
    found = sm.sweep(
        model("logistic"), {"b": np.linspace(0.1, 1, 7), "y": [1, 5, 300]}, 4, **options
    )
    b, y0 = found["b"], found["y_0"]
    assert (found.columns, found.shape, y0[:4].tolist()) == (
        ("b", "y_0", "y"),
        (7, 3),
        [1, 5, 300, 1],
    )
    assert found["y"] == pytest.approx(100 * y0 / (y0 + (100 - y0) * np.exp(-4 * b)), rel=1e-7)


def test_initial_values_and_columns_follow_the_parameters():
    built = model("x' = 0; y' = 0; x(0) = 10 - y(0); y(0) = 2*c; c = 1; total = c*(x + y)")
    found = sm.sweep(built, {"c": [1, 2, 4]}, 1, columns=["x", "total"])
    assert found.values.tolist() == [[1, 8, 10], [2, 6, 20], [4, 2, 40]]


def test_maps_and_events():
    assert sm.sweep(model("x[n+1] = r*x; x[0] = 1"), {"r": [2, 3]}, 5)["x"].tolist() == [32, 243]
    stopping = model("x' = r; r = 1; x(0) = 0\nat t = T: r = 0")
    assert sm.sweep(stopping, {"T": [1, 2.5]}, 5)["x"] == pytest.approx([1, 2.5])


def test_a_stiff_point_among_others():
    found = sm.sweep(model("x' = k*(1 - x); x(0) = 0"), {"k": [0.1, 1e9]}, 10)
    assert found["x"] == pytest.approx([1 - np.exp(-1), 1])


@pytest.mark.parametrize("text", ["x' = x^2", "dx = x^2*dt + 1e-9*x*dW"])
def test_a_point_that_fails_is_marked_and_the_rest_are_kept(text):
    with pytest.warns(sm.SymmodelsWarning, match="1 of 3 points failed. At x_0 = 1: .*blows up"):
        found = sm.sweep(model(text), {"x": [0.1, 1, 0.25]}, 2)
    assert found.values[:, 1] == pytest.approx([0.125, np.nan, 0.5], nan_ok=True, rel=1e-3)
    assert [row for row, _ in found.failures] == [1]


def test_a_stochastic_point_is_the_ensemble_at_those_values():
    options = {"method": "gillespie", "paths": 150, "seed": 5}
    found = sm.sweep(model("sir"), {"a": [0.4, 0.8]}, **options)
    assert np.array_equal(
        found.values[1, 1:], sm.simulate(model("sir", a=0.8), points=2, **options).values[-1]
    )


def test_the_command(cli):
    status, out, _ = cli(
        "sweep", "logistic", "--vary", "K=10:30:3", "--vary", "b=5;6", "--plot", "map.png"
    )
    assert (status, out.splitlines()[0], len(out.splitlines())) == (0, "K,b,y", 7)
    found = json.loads(
        cli(
            "sweep",
            "sir",
            "--vary",
            "a=0.5:1:2",
            "--paths",
            9,
            "--steps",
            99,
            "--json",
            "--plot",
            "line.svg",
        )[1]
    )
    assert (found["paths"], found["columns"]["a"], len(found["columns"]["I_stderr"])) == (
        9,
        [0.5, 1],
        2,
    )
    assert Path("map.png").exists()
    assert "At each point" in str(sm.sweep(model("logistic"), {"b": [1]}))


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("b=1:2", "FIRST:LAST:COUNT"),
        ("bb=1:2:3", "Did you mean b"),
        ("b=0,5:1:3", "decimal comma"),
        ("b=nan:1:2", "finite"),
    ],
)
def test_bad_grids(cli, vary, words):
    status, _, err = cli("sweep", "logistic", "--vary", vary)
    assert (status, words in err) == (2, True)


@pytest.mark.filterwarnings("ignore::symmodels.SymmodelsWarning")
@pytest.mark.parametrize(
    ("text", "name", "values"),
    [("dx = dW; x(0) = 1", "x", [-1, 0.5, 1]), ("dx = -x*dt + x*dW; x(0) = 1 - a", "a", [0.5, 3])],
)
def test_a_point_does_not_depend_on_the_signs_of_the_others(text, name, values):
    options = {"paths": 50, "seed": 1, "steps": 100}
    found = sm.sweep(model(text), {name: values}, 2, **options)
    for row, value in zip(found.values, values, strict=True):
        alone = sm.simulate(model(text, **{name: value}), 2, points=2, **options)
        assert np.array_equal(row[1:], alone.values[-1])


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("x' = 0; x(0) = 1/a; q = x", [0, 1, 2], [np.nan, 1, 0.5]),
        ("x' = 0; x(0) = sqrt(5 - a); q = x", [1, 9, 4], [2, np.nan, 1]),
        ("x' = 0; x(0) = 1; q = x/(a - 2)", [1, 2, 3], [-1, np.nan, 1]),
        ("x' = 0; x(0) = 1; q = x\nat t = a - 2: x = 3", [1, 2.5, 9], [np.nan, 3, 1]),
    ],
)
def test_a_point_at_which_the_model_is_not_defined(text, values, expected):
    with pytest.warns(sm.SymmodelsWarning, match="1 of 3 points failed"):
        found = sm.sweep(model(text), {"a": values}, 1, columns=["q"])
    assert found["q"] == pytest.approx(expected, nan_ok=True)


def test_the_best_value_is_among_those_that_cannot_be_told_from_the_highest():
    """E[x(1)] = 10 - (a - 3)², which is highest at a = 3; the noise differs from point to point."""
    text = "real: x\ndx = (10 - (a - 3)^2)*dt + 9*cos(a)*dW1 + 9*sin(a)*dW2\na = 1; x(0) = 0"
    kept = [
        sm.sweep(model(text), {"a": range(1, 9)}, 1, steps=2, paths=100, seed=seed).highest("x")
        for seed in range(40)
    ]
    assert sum(2 in rows for rows in kept) >= 38
    assert any(rows[0] != 2 for rows in kept)
    assert not any(7 in rows for rows in kept)
