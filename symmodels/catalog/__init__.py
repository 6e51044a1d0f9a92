"""The bundled `.model` files."""

from __future__ import annotations

from pathlib import Path


def files() -> dict[str, Path]:
    """The path of each catalog model, by name, in alphabetical order."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.model"))}
