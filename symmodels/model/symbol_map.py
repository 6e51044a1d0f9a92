"""An immutable mapping keyed by symbols."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import sympy as sp

V = TypeVar("V")


class SymbolMap(Mapping[sp.Symbol, V]):
    """An ordered, hashable mapping from symbols. A symbol's name serves as its key too."""

    def __init__(self, items: Mapping[sp.Symbol, V] | Iterable[tuple[sp.Symbol, V]] = ()) -> None:
        self._items: dict[sp.Symbol, V] = dict(items)

    def __getitem__(self, key: sp.Symbol | str) -> V:
        if isinstance(key, str):
            key = next((symbol for symbol in self._items if symbol.name == key), key)
        return self._items[key]

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)
