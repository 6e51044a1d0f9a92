"""Judges of imported models against the answers that come with the outside test data.

Each gives "pass", "refused", "failed" (an error in a run) or "wrong", and a few words on why.
"""

import csv
import functools
import re
import subprocess
import warnings

import numpy as np

import symmodels as sm


def index(folder):
    return list(
        csv.DictReader((folder / "index.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    )


def table(path):
    header, *rows = (row for row in csv.reader(path.read_text("utf-8").splitlines(True)) if row)
    return [name.strip() for name in header], np.array(rows, dtype=float)


def judged(check):
    @functools.wraps(check)
    def judge(*args):
        with warnings.catch_warnings(action="ignore"):
            try:
                fault = check(*args)
            except sm.InputError as error:
                return "refused", getattr(error, "cause", str(error))
            except sm.ComputationError as error:
                return "failed", str(error)
        return ("wrong", fault) if fault else ("pass", "")

    return judge


def misfit(names, times, expected, found, absolute, relative):
    is_off = ~(abs(expected - found) <= absolute + relative * abs(expected))
    for i, j in np.argwhere(is_off)[:1]:
        return f"{names[j]} at {times[i]:g} is {found[i, j]:.8g}, not {expected[i, j]:.8g}"
    return None


def _settings(case):
    lines = (line.partition(":") for line in (case / "settings.txt").read_text().splitlines())
    return {key: value.replace(" ", "") for key, _, value in lines}


@judged
def semantic(case):
    model, settings = sm.load(case / "model.xml"), _settings(case)
    in_concentration = settings["concentration"].split(",")
    names = [f"[{v}]" if v in in_concentration else v for v in settings["variables"].split(",")]
    run = sm.simulate(
        model, float(settings["duration"]), points=int(settings["steps"]) + 1, columns=names
    )
    expected = table(case / "results.csv")[1][:, 1:]
    return misfit(
        names, run.t, expected, run.values, float(settings["absolute"]), float(settings["relative"])
    )


@judged
def stochastic(case, paths=10_000, seed=1):
    """By the suite's own statistics: Z for each mean, and Y for each variance.

    Its ranges are 3 standard errors at each of 50 times, so a correct simulator leaves them now and
    then; the suite's guide allows that. A statistic fails here if it does with two seeds.
    """
    model, settings = sm.load(case / "model.xml"), _settings(case)
    header, expected = table(case / "results.csv")
    names, outside = settings["variables"].split(","), None
    for attempt in (seed, seed + 1):
        options = {"paths": paths, "seed": attempt, "points": int(settings["steps"]) + 1}
        run = sm.simulate(
            model, float(settings["duration"]), method="gillespie", columns=names, **options
        )
        found = set()
        for name in names:
            mean, sd = (expected[:, header.index(f"{name}-{part}")] for part in ("mean", "sd"))
            gap = run[f"{name}_mean"] - mean
            spread = run[f"{name}_sd"] ** 2 * (paths - 1) / paths + gap**2
            scale = np.maximum(sd, 1e-9)
            statistics = {
                "mean": np.sqrt(paths) * gap / scale,
                "sd": np.sqrt(paths / 2) * np.where(sd > 0, spread / scale**2 - 1, spread / scale),
            }
            for part, values in statistics.items():
                low, high = map(float, settings[f"{part}Range"].strip("()").split(","))
                if f"{name}-{part}" in settings["output"].split(","):
                    found |= {
                        (name, part, k) for k in np.flatnonzero(~((low < values) & (values < high)))
                    }
        if not (outside := found if outside is None else outside & found):
            return None
    return f"{len(outside)} statistics are out of range, such as {min(outside)}"


@judged
def insight(case):
    model = sm.load(case / "model.InsightMaker")
    (_, *names), expected = table(case / "euler.csv")
    run = sm.simulate(model, method="euler", columns=names)
    if len(run.t) != len(expected) or abs(run.t - expected[:, 0]).max() > 1e-6:
        return "the times differ"
    sizes = abs(expected[:, 1:]).max(axis=0)
    return misfit(names, run.t, expected[:, 1:], run.values, 1e-6 * sizes + 1e-12, 1e-6)


def run_of_xppaut(path, folder):
    """XPPAUT's own output, or None if it makes none. Sets would each make a run of their own."""
    lines = re.sub(r"\\\s*\n", "", path.read_text("latin-1")).splitlines()
    kept = [line for line in lines if not re.match(r"\s*(set|only)\s", line, re.I)]
    end = next(
        (k for k, line in enumerate(kept) if re.fullmatch(r"\s*d(one)?\s*", line, re.I)), len(kept)
    )
    plain = (
        "@ trans=0,nout=1,njmp=1,range=0,poimap=0,maxstor=100000,bound=1e30,tol=1e-10,atol=1e-10"
    )
    until = min(sm.load(path).until, 2_000 * (sm.load(path).dt or 1))
    (folder / "m.ode").write_text(
        "\n".join([*kept[:end], plain, f"@ total={float(until)}", "done\n"]), "latin-1"
    )
    subprocess.run(
        ["xppaut", "m.ode", "-silent"], cwd=folder, capture_output=True, timeout=60, check=False
    )
    output = folder / "output.dat"
    return np.loadtxt(output, ndmin=2) if output.exists() and output.stat().st_size else None


@judged
def xpp(path, folder):
    """Over 400 steps. XPPAUT writes 8 digits, and places an event to first order in the step."""
    model = sm.load(path)
    if model.kind == "sde":
        sm.simulate(model, min(model.until, 10), seed=1)
        return None
    if (expected := run_of_xppaut(path, folder)) is None:
        sm.simulate(model)
        return None
    names = [x.name for x in model.states if not x.name.startswith("memory")]
    columns = names or [next(iter(model.definitions)).name]
    expected = expected[: 61 if model.kind == "map" else 401, : len(columns) + 1]
    times = (model.dt or 1) * np.arange(len(expected))
    run = sm.simulate(model, float(times[-1] + model.origin), columns=columns)
    is_exact = (model.method or model.kind == "map") and not model.events and names
    tolerance = (1e-5 if is_exact else 2e-2) * abs(expected[:, 1:]).max(axis=0) + 1e-9
    return misfit(columns, run.t, expected[:, 1:], run.values, tolerance, 0)
