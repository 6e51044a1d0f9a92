"""What a simulation returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from symmodels.display import Displayed, present
from symmodels.errors import InputError, suggestion
from symmodels.files import write_whole
from symmodels.model import names
from symmodels.model.definition import Model
from symmodels.model.numeric import Array


@dataclass(frozen=True)
class Trajectories:
    """A solver's raw output. The arrays are indexed by state or parameter, time and path."""

    states: Array
    parameters: Array
    method: str
    boundary_share: float = 0.0
    events: tuple[float, ...] = ()


class UnknownColumn(InputError, KeyError):
    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Run(Displayed):
    """A table: `values` has a row for each time in `t` and a column for each of `columns`.

    `boundary_share` is the share of steps in which the boundary rule acted. `event_times` are
    the times at which events fired in a run without noise.
    """

    model: Model
    method: str
    t: Array
    columns: tuple[str, ...]
    values: Array
    dt: float | None = None
    seed: int | None = None
    boundary: str | None = None
    boundary_share: float = 0.0
    event_times: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self.t.flags.writeable = self.values.flags.writeable = False

    def __getitem__(self, column: str | sp.Symbol) -> Array:
        """One column, by its name or its symbol."""
        return self.values[:, self._position(column, self.columns)]

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} by {self.method}: {len(self.t)} rows of"
            f" {', '.join(self.columns)}>"
        )

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV text, which is also written to `path` if that is given."""
        text = present("csv", self)
        if path is not None:
            write_whole(Path(path), text)
        return text

    def to_pandas(self) -> Any:
        """A data frame indexed by time."""
        try:
            import pandas as pd
        except ImportError:
            raise InputError("to_pandas needs pandas. Install it: pip install pandas") from None
        index = pd.Index(self.t, name=self.model.plain.time.name)
        return pd.DataFrame(self.values.copy(), index=index, columns=list(self.columns))

    def plot(self, ax: Any = None) -> Any:
        """Draw the columns against time, on these matplotlib axes or new ones; returns them."""
        return present("plot", self, ax)

    def _position(self, column: str | sp.Symbol, known: tuple[str, ...]) -> int:
        wanted = str(getattr(column, "name", column))
        name = names.match(wanted, known) or names.match(names.as_identifier(wanted), known)
        if name is None:
            raise UnknownColumn(
                f"there is no column {wanted}. {suggestion(wanted, known)}There are:"
                f" {', '.join(known)}."
            )
        return known.index(name)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ensemble(Run):
    """Many paths. For each quantity X the columns are X_mean, X_sd, X_stderr and X_extinct."""

    quantities: tuple[str, ...]
    samples: Array  # by quantity, time and path

    def paths(self, quantity: str | sp.Symbol) -> Array:
        """Every path of one quantity: a row for each time, a column for each path."""
        return self.samples[self._position(quantity, self.quantities)]
