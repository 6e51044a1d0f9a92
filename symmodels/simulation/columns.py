"""Which quantities a run gives: the states, or the columns that were asked for."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symmodels.errors import InputError, suggestion
from symmodels.model import names
from symmodels.model.definition import Model


def quantities(model: Model, columns: Sequence[str | sp.Symbol] | None) -> dict[str, sp.Expr]:
    """By the title of each column, what it holds."""
    if columns is None:
        return {x.name: x for x in model.states}
    known = {s.name: s for s in (*model.states, *model.definitions, *model.parameters)}
    given = _split(columns, model) if isinstance(columns, str) else columns
    wanted = {}
    for text in (str(column).strip() for column in given):
        if (meaning := model.aliased(text)) is not None:
            wanted[text] = meaning
        elif name := names.match(text, known):
            wanted[name] = known[name]
        else:
            raise InputError(
                f"there is no column '{text}'. {suggestion(text, known)}The model has:"
                f" {', '.join(known)}."
            )
    if not wanted:
        raise InputError("no columns were named. Name at least one, or leave the option out.")
    model.require_values([model.expand(expr) for expr in wanted.values()], "a column")
    return wanted


def _split(text: str, model: Model) -> list[str]:
    """At commas, but not at one inside a name of the source file."""
    parts = text.split(",")
    for size in (4, 3, 2):
        for k in range(len(parts)):
            if model.aliased((joined := ",".join(parts[k : k + size])).strip()) is not None:
                parts[k : k + size] = [joined]
    return parts
