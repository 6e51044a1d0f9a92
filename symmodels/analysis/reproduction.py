"""R0 by the next-generation matrix (van den Driessche and Watmough; Allen for maps).

Near a disease-free state the infected states change by (F - V)·x, where F holds the new
infections. R0 is the spectral radius of F·V⁻¹. For a map V is I - T, with T the survival part.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symmodels.algebra import hurwitz
from symmodels.algebra.compact import compact
from symmodels.algebra.evaluation import evaluate, holds, random_values
from symmodels.algebra.polynomials import Ratio, coefficients, degree
from symmodels.algebra.ring import Ring, factored, is_zero
from symmodels.algebra.roots import blocks, eigenvalues
from symmodels.algebra.systems import Solution, on_piece, solve
from symmodels.algebra.written import length
from symmodels.analysis import naming
from symmodels.analysis.description import sides
from symmodels.analysis.infection import Structure
from symmodels.analysis.locus import Threshold
from symmodels.analysis.results import Invasion, NextGeneration, Quantity, written_out
from symmodels.analysis.style import short
from symmodels.analysis.system import System
from symmodels.model.calculus import jacobian
from symmodels.model.symbol_map import SymbolMap

State = dict[sp.Symbol, sp.Expr]
_ASK = "Name the infected states with a line such as 'infected: {}'."


@dataclass(frozen=True)
class Reproduction:
    """The result or the reason for having none, and the thresholds that conditions can use."""

    result: NextGeneration | None = None
    notes: tuple[str, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    where: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()


class _NoNumber(Exception):
    """R0 is not defined or not derived; the argument says why."""


def infected_states(
    system: System, declared: Sequence[sp.Symbol]
) -> tuple[tuple[sp.Symbol, ...], str]:
    """The infected states; or none, with a note if the model might have some."""
    if declared:
        return tuple(x for x in system.states if x in declared), ""
    candidates = Structure(system).candidates()
    listed = [", ".join(x.name for x in system.states if x in c.infected) for c in candidates]
    if any(a.donors & b.infected for a in candidates for b in candidates):
        options = " or ".join(f"({names})" for names in listed)
        return (
            (),
            (
                f"R0 is not given, because {options} could each be the infection."
                f" {_ASK.format(listed[0])}"
            ),
        )
    # Several infections of the same hosts are strains, and R0 is the largest of their numbers.
    return tuple(x for x in system.states if any(x in c.infected for c in candidates)), ""


def reproduction(
    system: System, infected: Sequence[sp.Symbol], totals: Sequence[sp.Expr]
) -> Reproduction:
    try:
        return _reproduction(system, infected, totals)
    except _NoNumber as reason:
        return Reproduction(notes=(f"R0 is not given, because {reason}",))


def _reproduction(
    system: System, infected: Sequence[sp.Symbol], totals: Sequence[sp.Expr]
) -> Reproduction:
    structure, names = Structure(system), ", ".join(x.name for x in infected)
    if not structure.is_siphon(infected):
        raise _NoNumber(f"{names} can grow from zero, so there is no state without them.")
    F, V = _split(structure, infected)
    state, notes = _disease_free(system, infected, F, totals)
    where = dict(system.sums)
    for x, value in state.items():
        if _has_radical(value):
            state[x] = naming.symbol([f"{x}_star"], system.taken)
            where[state[x]] = value
    likely = system.numbers | {
        n: v for n, e in where.items() if (v := evaluate(e, system.numbers)) is not None
    }
    F, V = (m.xreplace(state).applyfunc(lambda e: _defined(e, system, likely)) for m in (F, V))
    radii = _spectral_radii(F, V)
    own_names = system.taken - {start.name for start in system.starts.values()}
    symbol = naming.symbol(["R0", "R_basic"], own_names)
    formula, thresholds, definitions = None, [], {}
    if radii is not None:
        roots = [sp.root(short(radius, system, likely), power) for radius, power in radii]
        formula = sp.Max(*roots, evaluate=False) if len(roots) > 1 else roots[0]
        symbols = (
            [naming.symbol([f"R{i}", f"R_strain{i}"], own_names) for i in range(1, len(roots) + 1)]
            if len(roots) > 1
            else [symbol]
        )
        for name, root, (radius, power) in zip(symbols, roots, radii, strict=True):
            if radius.free_symbols <= {*system.parameters, *system.sums} and not _has_radical(
                radius
            ):
                thresholds.append(Threshold(name, power, radius))
                definitions[name] = root
    else:
        notes.append(
            "R0 has no short formula: it is the largest root of a polynomial of degree 3 or more."
        )
    where = dict(naming.needed(where, [formula or sp.S.One, F, V, *state.values()]))
    result = NextGeneration(
        infected=tuple(infected),
        disease_free=SymbolMap(state),
        F=F,
        V=V,
        formula=formula,
        value=_numeric_radius(F, V, likely),
        where=SymbolMap(where),
        sensitivity=SymbolMap(_sensitivities(system, radii or [], where, likely)),
    )
    return Reproduction(result, tuple(notes), tuple(thresholds), tuple(definitions.items()))


def _has_radical(expr: sp.Expr) -> bool:
    return any(not power.exp.is_Integer for power in expr.atoms(sp.Pow))


def _defined(expr: sp.Expr, system: System, likely: State) -> sp.Expr:
    if expr.has(sp.nan, sp.zoo):
        raise _NoNumber("the infection rate has no derivative at the disease-free state.")
    return short(expr, system, likely)


def _split(
    structure: Structure, infected: Sequence[sp.Symbol]
) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """F and V, at any state without the infection."""
    new = structure.new_infections(infected)
    if new is None:
        raise _NoNumber("no term of the infected states' equations makes new infections.")
    zero = dict.fromkeys(infected, sp.S.Zero)
    F = jacobian(new, infected).xreplace(zero)
    whole = jacobian([structure.increments[x] for x in infected], infected).xreplace(zero)
    return F, F - whole


# The disease-free state


def _disease_free(
    system: System, infected: Sequence[sp.Symbol], F: sp.ImmutableMatrix, totals: Sequence[sp.Expr]
) -> tuple[State, list[str]]:
    """The equilibrium that the uninfected states settle at when there is no infection."""
    zero = dict.fromkeys(infected, sp.S.Zero)
    others = [x for x in system.states if x not in zero]
    rates = [
        g.xreplace(zero)
        for x, g in zip(system.states, system.increments, strict=True)
        if x not in zero
    ]
    states: list[State] = [{}]
    if others:
        found = solve(rates, others, system.positive).found
        states = [s for solution in found for s in _explicit(system, solution, F, totals, zero)]
    hosts = [
        s for s in states if not (at := F.xreplace(s)).is_zero_matrix and not at.has(sp.nan, sp.zoo)
    ]
    rng = random.Random(0)
    samples = [system.numbers] if system.has_values else []
    for _ in range(0 if samples and len(hosts) < 2 else 40):
        sample = random_values({*system.parameters, *system.starts.values()}, rng)
        samples.append(sample | {k: total.xreplace(sample) for k, total in system.sums.items()})
    slopes = jacobian(rates, others) if others else sp.ImmutableMatrix([])
    for sample in samples:
        settled = [s for s in hosts if _attracts(system, s, slopes, sample)]
        if settled:
            break
    else:
        settled = hosts if len(hosts) == 1 else []
    if not settled:
        raise _NoNumber(
            "no disease-free equilibrium with anyone to infect was found in closed form."
        )
    notes = []
    if len(hosts) > 1 and (len(settled) > 1 or sample is not system.numbers):
        notes.append(
            "There are several disease-free equilibria; R0 is taken at the one shown with it."
        )
    state = {**min(settled, key=lambda s: sum(v != 0 for v in s.values())), **zero}
    return {x: state[x] for x in system.states}, notes


def _explicit(
    system: System,
    solution: Solution,
    F: sp.ImmutableMatrix,
    totals: Sequence[sp.Expr],
    zero: State,
) -> list[State]:
    """The solution in radicals. On a family, the member that belongs to the initial values."""
    if solution.root is not None:
        if sides(solution) == (0,):
            return []
        c, b, a = (
            compact(k, system.numbers)
            for k in sp.Poly(solution.polynomial, solution.root).all_coeffs()[::-1]
        )
        if (evaluate(a, system.numbers) or 1) < 0:
            a, b, c = (compact(-k, system.numbers) for k in (a, b, c))
        roots = [sp.Mul(-b + s * sp.sqrt(b**2 - 4 * a * c), sp.S.Half, 1 / a) for s in (1, -1)]
        return [
            {x: v.xreplace({solution.root: r}) for x, v in solution.values.items()} for r in roots
        ]
    values, free = dict(solution.values), list(solution.free)
    # Keep the totals, moving first the states that do not matter to the infection.
    matters = F.xreplace(values)
    for total in totals:
        gap = factored(total.xreplace(zero).xreplace(values) - total.xreplace(system.starts))
        movable = [x for x in free if gap.has(x) and not factored(gap.diff(x)).has(x)]
        if movable:
            x = min(movable, key=lambda x: (_scales(matters, x), -free.index(x)))
            moved = {x: factored(x - gap / gap.diff(x))}
            values = {y: v.xreplace(moved) for y, v in values.items()}
            free.remove(x)
    at_start = {x: system.starts[x] for x in free}
    return [{x: short(v.xreplace(at_start), system) for x, v in values.items()}]


def _scales(F: sp.ImmutableMatrix, x: sp.Symbol) -> bool:
    """Whether x is a susceptible class: one that is a factor of new infections."""
    return any(sp.numer(sp.together(entry)).has(x) for entry in F)


def _attracts(system: System, state: State, slopes: sp.ImmutableMatrix, values: State) -> bool:
    position = {x: evaluate(v, values) for x, v in state.items()}
    if any(v is None or (v < 0 and system.signs[x] != "real") for x, v in position.items()):
        return False
    matrix = slopes + sp.eye(len(state)) if system.discrete and state else slopes
    entries = [[evaluate(e, {**values, **position}) for e in row] for row in matrix.tolist()]
    if any(None in row for row in entries) or not all(holds(a, values) for a in system.assumptions):
        return False
    return all(e.side <= 0 for e in eigenvalues(entries, system.discrete))


# The spectral radius


def _spectral_radii(
    F: sp.ImmutableMatrix, V: sp.ImmutableMatrix
) -> list[tuple[sp.Expr, int]] | None:
    """For each irreducible part, (r, k) such that its spectral radius is r^(1/k).

    The eigenvalues of F·V⁻¹ are the roots of det(s·V - F).
    """
    s = sp.Dummy("s")
    ring = Ring([*F, *V], [s])
    matrix = [[ring.ratio(s * V[i, j] - F[i, j]) for j in range(F.cols)] for i in range(F.rows)]
    radii: list[tuple[sp.Expr, int]] = []
    for block in blocks(F.rows, matrix):
        p = hurwitz.minor([[matrix[i][j] for j in block] for i in block]).top
        if degree(p, 0) < len(block):
            raise _NoNumber(
                "the infected never leave their class, so one case causes no end of others."
            )
        c = coefficients(p, 0)
        c = [Ratio.of(k, c[-1]) for k in c[next(i for i, k in enumerate(c) if not k.is_zero()) :]]
        if len(c) > 1 and not any(c[1:-1]):
            radii.append((ring.factored(-c[0]), len(c) - 1))
        elif len(c) == 3:
            half, product = compact(ring.factored(c[1]) / -2), compact(ring.factored(-c[0]))
            radii.append((half + sp.sqrt(half**2 + product), 1))
        elif len(c) > 3:
            return None
    return radii or [(sp.S.Zero, 1)]


def _numeric_radius(F: sp.ImmutableMatrix, V: sp.ImmutableMatrix, values: State) -> float | None:
    numbers = [[evaluate(entry, values) for entry in matrix] for matrix in (F, V)]
    if any(None in entries for entries in numbers):
        return None
    F, V = (sp.Matrix(*F.shape, [sp.Rational(entry) for entry in entries]) for entries in numbers)
    if any(e.side >= 0 for e in eigenvalues((-V).tolist(), discrete=False)):
        return None
    return abs(eigenvalues((F * V.inv(method="LU")).tolist(), discrete=True)[0].value)


def _sensitivities(
    system: System, radii: list[tuple[sp.Expr, int]], where: State, values: State
) -> dict[sp.Symbol, Quantity]:
    """Of the largest number at the given values, by the chain rule through the abbreviations."""
    sizes = [evaluate(radius ** sp.Rational(1, power), values) for radius, power in radii]
    if not radii or (len(radii) > 1 and None in sizes):
        return {}
    radius, power = radii[max(range(len(radii)), key=lambda i: sizes[i] or 0)]
    used = written_out(radius, where).free_symbols & system.parameters
    result = {}
    for p in (s for s in system.signs if s in used):
        slope = sp.Add(
            radius.diff(p),
            *(
                radius.diff(n) * written_out(e, where).diff(p)
                for n, e in where.items()
                if radius.has(n)
            ),
        )
        index = short(p * slope / (power * radius), system, values) if radius != 0 else sp.S.Zero
        value = evaluate(index, values)
        result[p] = Quantity(index, None if value is None else float(value))
    return result


def invasions(system: System, solution: Solution) -> tuple[Invasion, ...]:
    """For each group of states that is absent at an equilibrium, its own reproduction number."""
    absent = [x for x, value in solution.values.items() if value == 0]
    if solution.free or not absent:
        return ()
    system = replace(
        system, increments=tuple(on_piece(g, solution.piece) for g in system.increments)
    )
    structure = Structure(system)
    there = dict.fromkeys(absent, sp.S.Zero) if solution.root else solution.values
    coupling = jacobian([structure.increments[x] for x in absent], absent).xreplace(there)
    if coupling.has(sp.nan, sp.zoo):
        return ()
    result = []
    for block in blocks(len(absent), [[not is_zero(e) for e in row] for row in coupling.tolist()]):
        group = [absent[i] for i in block]
        try:
            F, V = (m.xreplace(dict.fromkeys(absent, sp.S.Zero)) for m in _split(structure, group))
            radii = (
                None if F.has(sp.nan, sp.zoo) or V.has(sp.nan, sp.zoo) else _spectral_radii(F, V)
            )
        except _NoNumber:
            continue
        if not radii or len(radii) > 1 or V.xreplace(there).det(method="berkowitz") == 0:
            continue
        ((radius, power),) = radii
        if (here := factored(radius.xreplace(there))) != 0:
            # In the resident's own coordinates, unless that is hardly shorter.
            radius = min(
                short(here, system),
                compact(radius),
                key=lambda r: length(r) + 3 * r.has(*system.states),
            )
            value = _numeric_radius(F.xreplace(there), V.xreplace(there), system.numbers)
            result.append(Invasion(tuple(group), sp.root(radius, power), value))
    return tuple(sorted(result, key=lambda i: system.states.index(i.states[0])))
