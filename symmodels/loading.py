"""From a catalog name or a path to a `Model`."""

from __future__ import annotations

import os
from pathlib import Path

from symmodels import catalog
from symmodels.errors import InputError, suggestion
from symmodels.files import read_text
from symmodels.formats.reader import parse
from symmodels.model.definition import Model

_TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")


def locate(name_or_path: str | os.PathLike[str]) -> Path:
    """The file that is meant. A catalog name always means the catalog; `./name` is a file."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"{name_or_path!r} is not a catalog name or a path. Give one of these.")
    name, bundled = os.fspath(name_or_path), catalog.files()
    if isinstance(name_or_path, str) and name in bundled:
        return bundled[name]
    if os.path.exists(name):
        return Path(name)
    if "\n" in name or "=" in name:
        raise InputError("this is the text of a model, not its name or path. Use symmodels.parse.")
    hint = suggestion(Path(name).stem, bundled)
    if os.path.exists(f"{name}.model"):
        hint = f"Did you mean {name}.model? "
    raise InputError(
        f"there is no file or catalog model named {name}. {hint}'symmodels list' shows the catalog."
    )


def load(name_or_path: str | os.PathLike[str], *, rows: str | None = None) -> Model:
    """The catalog model of that name, or the model in that file.

    A CSV, TSV or xlsx file holds a matrix. Where that cannot be told from the file, `rows` says
    whether a row is the class that an entry goes "to" or comes "from".
    """
    path = locate(name_or_path)
    if path.suffix.lower() in _TABLES or rows is not None:
        from symmodels.formats.matrices import read_matrix

        return read_matrix(path, rows)
    return parse(read_text(path), file=str(path))
