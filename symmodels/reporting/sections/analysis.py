"""An analysis: the findings first, then each part that applies."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symmodels.algebra.written import length
from symmodels.analysis.results import NextGeneration, Outbreak, Quantity
from symmodels.analysis.scaling import Scaling
from symmodels.analysis.whole import Analysis
from symmodels.reporting import document as d
from symmodels.reporting.document import Of, listed, math, paragraph
from symmodels.reporting.sections import equilibria, matrix
from symmodels.reporting.sections import model as model_section
from symmodels.reporting.sections.model import MAX_LISTED_STATES, where

R0 = d.Notation("R0", r"\mathcal{R}_{0}")
_INLINE = 16  # symbols in a formula that a sentence can carry
_MAX_JACOBIAN = 12
_MAX_SOLUTION = 400


def sentences(analysis: Analysis) -> list[d.Line]:
    """The findings, in a few plain sentences."""
    return list(_sentences(analysis))


def _sentences(analysis: Analysis) -> Iterator[d.Line]:
    if found := analysis.next_generation:
        formula = [] if analysis.r0 is None or length(analysis.r0) > _INLINE else [analysis.r0]
        here: d.Line = [] if found.value is None else ["; here ", math(R0, found.value)]
        yield ["The infection can spread when ", math(R0, *formula), " is above 1", *here, "."]
    if (
        (epidemic := analysis.outbreak)
        and epidemic.peak.value is not None
        and epidemic.final.value is not None
    ):
        yield [
            math(epidemic.infected),
            " peaks at ",
            math(epidemic.peak.value),
            ", and ",
            math(epidemic.susceptible),
            " falls to ",
            math(epidemic.final.value),
            ".",
        ]
    linear = analysis.matrix
    if linear and linear.classes is None:
        if (growth := linear.growth_rate) is not None:
            trend = "grows" if growth > 1 else "shrinks" if growth < 1 else "stays level"
            yield [
                f"In the long run the total {trend}: the growth rate is ",
                math(growth),
                " a step.",
            ]
        if linear.steady_if is not None and linear.steady_if.args:
            yield matrix.steady_state(linear)
    elif linear and linear.stationary:
        laws = linear.stationary
        law: d.Line = (
            [": ", math(sp.Tuple(*map(sp.Float, laws[0])))]
            if len(laws) == 1 and len(laws[0]) <= 8
            else []
        )
        yield [f"This Markov chain has {_count(len(laws), 'stationary law')}", *law, "."]
    elif analysis.is_autonomous:
        yield from _about_equilibria(analysis)
    for quantity in analysis.conserved[:3]:
        if length(quantity) <= _INLINE:
            yield [math(quantity), " is conserved."]
    if analysis.closed_form:
        yield ["The solution has a closed form."]


def _count(number: int, noun: str, plural: str = "") -> str:
    words = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    return (
        f"{words[number] if number < len(words) else number}"
        f" {noun if number < 2 else plural or noun + 's'}"
    )


def _about_equilibria(analysis: Analysis) -> Iterator[d.Line]:
    entries = analysis.equilibria
    families = [e for e in entries if e.free]
    points = [p for e in entries if not e.free for p in e.points]
    feasible = [p for e in entries for p in e.points if p.feasible]
    more = "" if analysis.complete else " There may be more."
    if points:
        total = _count(len(points), "equilibrium", "equilibria")
        good = sum(p.feasible for p in points)
        share = (
            ""
            if good == len(points)
            else (
                f", of which {_count(good, '', ' ').strip() if good else 'none'}"
                f" {'is' if good < 2 else 'are'} feasible"
            )
        )
        yield [
            f"At the given values there {'is' if len(points) == 1 else 'are'} {total}{share}.{more}"
        ]
    elif len(entries) > len(families) and None in analysis.model.parameters.values():
        yield [f"The equilibria are given by {_count(len(entries), 'formula')}.{more}"]
    elif not families:
        yield [
            "There is no equilibrium, except perhaps at special values of the parameters."
            if analysis.complete
            else "No equilibrium was found."
        ]
    if families:
        yield [
            f"There {'is' if len(families) == 1 else 'are'}"
            f" {_count(len(families), 'family', 'families')} of equilibria."
        ]
    notable = [p for p in feasible if p.stability == "stable" or p.type == "centre"]
    for point in notable[:4]:
        yield [
            equilibria.position(point),
            f" is {'' if point.type == 'centre' else 'a '}{equilibria.verdict(point)}",
            " if the noise is left out." if analysis.model.kind == "sde" else ".",
        ]
    if feasible and not families and all(p.stability == "unstable" for p in feasible):
        yield [
            "No feasible equilibrium is stable."
            if analysis.complete
            else "None of those found is stable."
        ]


def describe(analysis: Analysis) -> Iterator[d.Block]:
    """Every part after the model itself."""
    model = analysis.model
    shared: dict[sp.Symbol, sp.Expr] = {}
    if len(model.states) <= MAX_LISTED_STATES:
        yield from _section("Conserved quantities and totals", _conserved(analysis))
    if (solved := analysis.closed_form) and sum(
        map(length, solved.formulas.values())
    ) <= _MAX_SOLUTION:
        yield d.Heading("Closed form")
        noise = " W is the Wiener process at that time." if model.kind == "sde" else ""
        yield paragraph(
            f"This was checked by substitution; a subscript 0 marks an initial value.{noise}"
        )
        yield d.Equations([math(Of("at", x), f) for x, f in solved.formulas.items()])
        yield from where(solved.where)
    if found := analysis.next_generation:
        yield from _section("The basic reproduction number", _reproduction(found, analysis))
        shared = dict(found.where) | {
            n: v
            for e in analysis.equilibria
            for n, v in e.short.where.items()
            if v == found.formula and n.name == "R0"
        }
    if epidemic := analysis.outbreak:
        yield from _section("Peak and final size", _outbreak(epidemic))
    if analysis.matrix:
        yield from _section("Matrix analysis", matrix.describe(model, analysis.matrix))
    if analysis.is_autonomous and len(model.states) <= MAX_LISTED_STATES:
        yield d.Heading("Equilibria and stability")
        if len(model.states) <= _MAX_JACOBIAN and not analysis.matrix:
            named = {e: name for name in model.definitions if (e := model.expand(name)).is_Add}
            yield paragraph(
                "With the states in the order ",
                *listed(map(math, model.states)),
                ", the Jacobian is",
            )
            yield d.Matrix("J", analysis.jacobian.xreplace(named))
        yield from equilibria.describe(analysis, shared)
    if analysis.scaling:
        yield from _section("Scaled form", _scaled(analysis.scaling))


def notes(texts: tuple[str, ...]) -> Iterator[d.Block]:
    if texts:
        yield from (d.Heading("Notes"), d.Bullets([[text] for text in texts]))


def _section(title: str, content: Iterator[d.Block]) -> list[d.Block]:
    blocks = list(content)
    return [d.Heading(title), *blocks] if blocks else []


def _conserved(analysis: Analysis) -> Iterator[d.Block]:
    if analysis.conserved:
        subject = "This quantity stays" if len(analysis.conserved) == 1 else "These quantities stay"
        yield paragraph(
            f"{subject} constant along every"
            f" solution{' between events' * bool(analysis.model.events)}:"
        )
        yield d.Equations([math(quantity) for quantity in analysis.conserved])
    for balance in analysis.balances:
        yield paragraph("The total ", math(balance.symbol, balance.total), " obeys")
        yield d.Equations([math(Of("rate", balance.symbol), balance.rate)])


def _valued(left: d.Term, quantity: Quantity) -> d.Math:
    return math(left, quantity.formula, *([] if quantity.value is None else [quantity.value]))


def _reproduction(found: NextGeneration, analysis: Analysis) -> Iterator[d.Block]:
    state = [math(x, value) for x, value in found.disease_free.items()]
    others = "one minus survival" if analysis.model.kind == "map" else "the other changes"
    yield paragraph(
        f"The infected state{'s are' if len(found.infected) > 1 else ' is'} ",
        *listed(map(math, found.infected), " and "),
        ". At the disease-free state ",
        *listed(state),
        ", the new infections ",
        math(d.bold("F")),
        f" and {others} ",
        math(d.bold("V")),
        " are",
    )
    if len(found.infected) == 1:
        yield d.Equations([math(d.bold("F"), found.F[0]), math(d.bold("V"), found.V[0])])
    else:
        yield from (d.Matrix("F", found.F), d.Matrix("V", found.V))
    yield paragraph(
        "The spectral radius of ", math(d.Notation("F*V^-1", r"\mathbf{F}\mathbf{V}^{-1}")), " is"
    )
    yield d.Equations(
        [math(R0, *(term for term in (found.formula, found.value) if term is not None))]
    )
    yield from where(found.where)
    if found.sensitivity:
        yield paragraph(
            "A sensitivity index is the change in ",
            math(R0),
            ", in per cent, for one per cent more of a parameter.",
        )
        indices = found.sensitivity
        columns: list[list[d.Line]] = [[["Parameter"], *([math(p)] for p in indices)]]
        if all(index.value is not None for index in indices.values()):
            columns.append([["Index"], *([math(index.value)] for index in indices.values())])
        formulas = [index.formula for index in indices.values()]
        if len(columns) == 1 or (
            sp.Tuple(*formulas).free_symbols and max(map(length, formulas)) <= _INLINE
        ):
            columns.append([["As a formula"], *([math(formula)] for formula in formulas)])
        header, *rows = zip(*columns, strict=True)
        yield d.Table(header, rows, "lrl"[: len(columns)])


def _outbreak(found: Outbreak) -> Iterator[d.Block]:
    threshold = math(
        found.threshold.formula, *([] if found.threshold.value is None else [found.threshold.value])
    )
    yield paragraph(
        "If ",
        threshold,
        " is above 1, ",
        math(found.infected),
        " rises to a peak before it dies out. The first integral gives that peak, and with"
        " Lambert's function W the final size:",
    )
    yield d.Equations(
        [
            _valued(d.Notation("peak", r"\text{peak}"), found.peak),
            _valued(Of("final", found.susceptible), found.final),
        ]
    )
    yield from where(found.where)


def _scaled(found: Scaling) -> Iterator[d.Block]:
    changes = [math(new, old) for new, old in found.states.items() if new != old]
    content: list[d.Inline] = ["With ", *listed(changes)] if changes else []
    if found.time != 1:
        content += [", and with" if content else "With", " time in units of ", math(1 / found.time)]
    yield paragraph(
        *content,
        ", the model becomes" if content else "With its parameters combined, the model becomes",
    )
    yield model_section.equations(found.model)
    yield from where(
        {new: old for new, old in found.parameters.items() if new != old} | dict(found.where)
    )
