"""The tilapia and SIR problems as each peer's user would write them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

START = (100.0, 80.0, 20.0)
K, LAMBDA, MU, M, A, THETA, DELTA = 400.0, 0.06, 3.4, 15.5, 15.0, 10.0, 8.3
# Rows: S, I, P. Columns: the six flows.
CHANGES = np.array([[1, -1, -1, 0, 0, 0], [0, 0, 1, -1, 0, 0], [0, 0, 0, 0, 1, -1]], dtype=float)

NUMBA_SWEEP = """
import concurrent.futures, os, numba, numpy as np

@numba.njit(nogil=True, fastmath=True, error_model="numpy")
def mean_at_the_end(a, rng, paths, r, dt, until):
    total = 0.0
    for _ in range(paths):
        S, I, P, t = 100.0, 80.0, 20.0, 0.0
        while t < until:
            eaten = I * P / (I + a)
            f1, f2, f3 = r * S, r / 400 * S * (S + I), 0.06 * S * I
            f4, f5, f6 = 15.5 * eaten + 3.4 * I, 10 * eaten, 8.3 * P
            w1, w2 = np.sqrt(f1) * rng.standard_normal(), np.sqrt(f2) * rng.standard_normal()
            w3, w4 = np.sqrt(f3) * rng.standard_normal(), np.sqrt(f4) * rng.standard_normal()
            w5, w6 = np.sqrt(f5) * rng.standard_normal(), np.sqrt(f6) * rng.standard_normal()
            h, root = dt, np.sqrt(dt)
            while True:
                S1 = S + (f1 - f2 - f3) * h + (w1 - w2 - w3) * root
                I1 = I + (f3 - f4) * h + (w3 - w4) * root
                P1 = P + (f5 - f6) * h + (w5 - w6) * root
                if S1 >= 0 and I1 >= 0 and P1 >= 0:
                    break
                h, root = h * 0.5, root * np.sqrt(0.5)
            S, I, P, t = S1, I1, P1, t + h
        total += P
    return total / paths

def point(a):
    return mean_at_the_end(float(a), np.random.default_rng(a), 400, 24.0, 1e-4, 10.0)

with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as threads:
    print(list(threads.map(point, range(1, 31))))
"""


def flows(y, r):
    S, I, P = y
    eaten = I * P / (I + A)
    return [
        r * S,
        r / K * S * (S + I),
        LAMBDA * S * I,
        M * eaten + MU * I,
        THETA * eaten,
        DELTA * P,
    ]


def rhs(t, y, r):
    f = flows(y, r)
    return [f[0] - f[1] - f[2], f[2] - f[3], f[4] - f[5]]


def numpy_steps(paths: int, steps: int, dt: float) -> Callable[[], np.ndarray]:
    def run() -> np.ndarray:
        rng, y = np.random.default_rng(0), np.outer(START, np.ones(paths))
        for _ in range(steps):
            f = np.array(flows(y, 24.0))
            y = np.maximum(
                y + CHANGES @ (f * dt + np.sqrt(f * dt) * rng.standard_normal(f.shape)), 0
            )
        return y

    return run


def diffrax_steps(paths: int, steps: int, dt: float) -> Callable[[], np.ndarray]:
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def one(key):
        noise = diffrax.UnsafeBrownianPath(shape=(6,), key=key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, y, _: jnp.array(rhs(t, y, 24.0))),
            diffrax.ControlTerm(
                lambda t, y, _: CHANGES * jnp.sqrt(abs(jnp.array(flows(y, 24.0)))), noise
            ),
        )
        options = {"max_steps": steps + 1, "adjoint": diffrax.ForwardMode(), "throw": False}
        return diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0, steps * dt, dt, jnp.array(START), **options
        ).ys

    many, keys = jax.jit(jax.vmap(one)), jax.random.split(jax.random.key(0), paths)
    return lambda: np.asarray(many(keys))


def heyoka_runs(rs: np.ndarray, until: float, tolerance: float) -> Callable[[], np.ndarray]:
    """In batches of two registers' worth if that is quicker than one."""
    import timeit

    import heyoka

    y = heyoka.make_vars("S", "I", "P")
    system = list(zip(y, rhs(0, y, heyoka.par[0]), strict=True))

    def runner(size: int) -> Callable[[], np.ndarray]:
        start = np.outer(START, np.ones(size))
        solver = heyoka.taylor_adaptive_batch(system, start, pars=np.ones((1, size)), tol=tolerance)

        def run() -> np.ndarray:
            ends = []
            for batch in rs.reshape(-1, size):
                solver.set_time(0.0)
                solver.state[:], solver.pars[0] = start, batch
                solver.propagate_until(until)
                ends.append(solver.state.copy())
            return np.hstack(ends).T

        return run

    sizes = {heyoka.recommended_simd_size(), 8, 16}
    return min(map(runner, sizes), key=lambda run: timeit.timeit(run, number=1))


def scipy_run(r: float, until: float, tolerance: float) -> Callable[[], np.ndarray]:
    from scipy.integrate import solve_ivp

    options = {"rtol": tolerance, "atol": tolerance / 100, "args": (r,)}
    return lambda: solve_ivp(rhs, (0, until), START, "DOP853", **options).y[:, -1]


def roadrunner_run(r: float, until: float, tolerance: float) -> Callable[[], np.ndarray]:
    import roadrunner

    def apply(operator: str, *parts: object) -> str:
        leaves = (
            p if "<" in str(p) else f"<ci>{p}</ci>" if isinstance(p, str) else f"<cn>{p}</cn>"
            for p in parts
        )
        return f"<apply><{operator}/>{''.join(leaves)}</apply>"

    eaten = apply("divide", apply("times", "I", "P"), apply("plus", "I", A))
    infected, crowded = (
        apply("times", LAMBDA, "S", "I"),
        apply("times", r / K, "S", apply("plus", "S", "I")),
    )
    rates = {
        "S": apply("minus", apply("times", r, "S"), apply("plus", crowded, infected)),
        "I": apply(
            "minus", infected, apply("plus", apply("times", M, eaten), apply("times", MU, "I"))
        ),
        "P": apply("minus", apply("times", THETA, eaten), apply("times", DELTA, "P")),
    }
    values = "".join(
        f'<parameter id="{x}" value="{v}" constant="false"/>'
        for x, v in zip(rates, START, strict=True)
    )
    math = '<math xmlns="http://www.w3.org/1998/Math/MathML">'
    rules = "".join(
        f'<rateRule variable="{x}">{math}{f}</math></rateRule>' for x, f in rates.items()
    )
    runner = roadrunner.RoadRunner(
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>'
        f"<listOfParameters>{values}</listOfParameters><listOfRules>{rules}</listOfRules></model></sbml>"
    )
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = (
        tolerance,
        tolerance / 100,
    )
    runner.integrator.stiff, runner.integrator.maximum_num_steps = False, 10**6
    runner.timeCourseSelections = list(rates)

    def run() -> np.ndarray:
        runner.resetAll()
        return np.array(runner.simulate(0, until, 2))[-1]

    return run


def rebop_sir(people: int, runs: int) -> Callable[[], float]:
    """Returns the number of jumps."""
    import rebop

    sir = rebop.Gillespie()
    sir.add_reaction(3 / people, ["S", "I"], ["I", "I"])
    sir.add_reaction(1.0, ["I"], ["R"])

    def run() -> float:
        ends = [
            sir.run({"S": people - 100, "I": 100}, tmax=50, nb_steps=1, rng=seed)
            for seed in range(runs)
        ]
        return sum(people - 100 - int(end["S"][-1]) + int(end["R"][-1]) for end in ends)

    return run
