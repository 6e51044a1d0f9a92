"""The exceptions and the warning that symmodels raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class SymmodelsError(Exception):
    """Base of every error that symmodels raises on purpose."""


class InputError(SymmodelsError, ValueError):
    """A model, a file or an option cannot be used as given (exit status 2)."""


class ComputationError(SymmodelsError):
    """The input was valid, but the work could not be finished (exit status 1)."""


class SymmodelsWarning(UserWarning):
    """A result was produced, but something about it needs a look."""


@dataclass(frozen=True)
class Place:
    """A position in a text; `line` and `column` count from 1."""

    file: str
    line: int
    column: int
    text: str

    def annotate(self, message: str) -> str:
        """The message under its position, followed by the line and a caret."""
        start = max(0, self.column - 80)
        shown = self.text[start : start + 120].replace("\t", " ")
        shown = "".join(c if c.isprintable() else " " for c in shown)
        caret = " " * (self.column - 1 - start) + "^"
        return f"{self.file}:{self.line}:{self.column}: {message}\n    {shown}\n    {caret}"


class ModelError(InputError):
    """A fault in a model's definition, with its cause, its remedy and, in a text, its place.

    `about` is the name at fault, by which a reader of files can find the place.
    """

    def __init__(
        self, cause: str, remedy: str = "", place: Place | None = None, about: str | None = None
    ) -> None:
        super().__init__(cause, remedy, place, about)
        self.cause, self.remedy, self.place, self.about = cause, remedy, place, about

    def __str__(self) -> str:
        if self.place is None:
            return f"{self.cause}. {self.remedy}".strip()
        return f"{self.place.annotate(self.cause)}\n{self.remedy}".strip()


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence "Did you mean …? " when a known name is close, else nothing."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[close[0]]}? " if close else ""
