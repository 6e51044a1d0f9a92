"""The matrix analysis of 200 classes, beside `numpy.linalg.eig` on the same matrix.

Usage: python benchmarks/matrices.py
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import symmodels as sm

SIZE = 200


def main() -> None:
    rng = np.random.default_rng(0)
    fertility, survival = rng.uniform(0, 0.1, SIZE), rng.uniform(0.9, 1, SIZE - 1)
    leslie = np.diag(survival, -1)
    leslie[0] = fertility
    dense = rng.dirichlet(np.ones(SIZE), SIZE)
    cases: dict[str, tuple[Callable[[], sm.Model], np.ndarray]] = {
        "Leslie": (partial(sm.leslie, fertility, survival), leslie),
        "dense Markov chain": (partial(sm.markov, dense), dense),
    }
    assert sm.analyze(sm.leslie([1, 1], [1])).matrix  # so that no import is timed
    print("| matrix | building the model s | `.matrix` s | `eig` s | `.matrix` over `eig` |")
    print("| --- | --- | --- | --- | --- |")
    for name, (build, matrix) in cases.items():
        marks = [time.perf_counter()]
        model = build()
        marks.append(time.perf_counter())
        assert sm.analyze(model).matrix
        marks.append(time.perf_counter())
        np.linalg.eig(matrix)
        building, analysing, peer = np.diff([*marks, time.perf_counter()])
        print(
            f"| {name} | {building:.2f} | {analysing:.2f} | {peer:.3f} | {analysing / peer:.0f} |"
        )


if __name__ == "__main__":
    main()
