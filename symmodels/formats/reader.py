"""The model language, read into a `Model`."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symmodels.errors import InputError, ModelError, Place, SymmodelsWarning, suggestion
from symmodels.files import MAX_TEXT_BYTES
from symmodels.formats.expressions import Reader, Scope, is_wiener, name_of
from symmodels.formats.statements import TEXT_HEADERS, Node, Statement, statements
from symmodels.model import names
from symmodels.model.definition import Kind, Model
from symmodels.model.limits import check_state_count
from symmodels.model.parts import CONDITIONS, Claim, Event, Flow, renamed
from symmodels.model.resolution import resolve
from symmodels.model.symbol_map import SymbolMap

# A quick count, before any parsing.
_EQUATION = re.compile(r"(?:['′]|/dt|\+1[\])])(?:\(t\))? *=|[-−]> *\w* *:|\*dW")
_DYNAMIC = {"ode": "a differential equation", "sde": "a stochastic equation", "map": "a map"}


def parse(text: str, *, file: str = "<text>") -> Model:
    """The model that a text in the model language defines; `file` names it in errors."""
    if not isinstance(text, str):
        raise InputError("parse takes the text of a model. To read a file, use load.")
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"{file} is longer than the limit of {MAX_TEXT_BYTES:,} characters.")
    try:
        check_state_count(len(_EQUATION.findall(text)))
    except ModelError as error:
        raise ModelError(error.cause, error.remedy, Place(file, 1, 1, "")) from None
    draft = _Draft(list(statements(text, file)))
    try:
        model = draft.model()
    except ModelError as error:
        place = error.place or draft.place_of(error.about) or Place(file, 1, 1, "")
        raise ModelError(error.cause, error.remedy, place) from None
    for name, doubt in model.doubts().items():
        used = draft.place_of(name)
        warnings.warn(used.annotate(doubt) if used else doubt, SymmodelsWarning, stacklevel=2)
    return model


def parse_expression(text: str, *, file: str = "<text>") -> sp.Expr:
    """One expression in the model language, such as the value in `--set gamma=1/7`."""
    statement = Statement("expressions", text.replace("\n", " "), file, 1, (text,))
    first, *more = statement.parse("expressions").children
    if more:
        raise statement.error(more[0], "one value is expected here", "Remove the rest.")
    return Reader(statement, Scope()).number(first)


@dataclass(frozen=True)
class _Line:
    """One `left = right`. `role` is ode, sde, map, initial or value."""

    role: str
    name: str
    statement: Statement
    left: Any
    right: Any


class _Draft:
    """Two passes over the statements: what each name is, and then the expressions."""

    def __init__(self, found: list[Statement]) -> None:
        self.statements = found
        self.scope = Scope()
        self.lines: list[_Line] = []
        self.flows: list[tuple[Statement, Any]] = []
        self.places: dict[str, Place] = {}  # where each name is defined
        self.states: list[sp.Symbol] = []
        self.kind: Kind = "ode"

    def place_of(self, name: str | None) -> Place | None:
        return self.places.get(name or "") or self.scope.first_use.get(name or "")

    def model(self) -> Model:
        self._declare()
        fields: dict[str, Any] = {**self._dynamics(), **self._constants(), **self._headers()}
        fields["events"] = tuple(self._event(s) for s in self._of_kind("at", "when"))
        fields["claims"] = tuple(self._claims())
        self._check_nothing_is_a_lost_equation(fields["definitions"])
        stand_ins = self._stand_ins(fields)
        fields = {key: renamed(value, stand_ins) for key, value in fields.items()}
        time = sp.Symbol(self.scope.time)
        return Model(kind=self.kind, states=self._ordered_states(), time=time, **fields)

    def _ordered_states(self) -> tuple[sp.Symbol, ...]:
        listed = self._symbols("states")
        for name in (x.name for x in listed if x.name not in self.scope.states):
            remedy = f"{suggestion(name, self.scope.states)}Give it an equation or a flow."
            raise self._of_kind("states")[0].error(None, f"{name} is not a state", remedy)
        return tuple(dict.fromkeys([*listed, *self.states]))

    def _of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    # First pass

    def _declare(self) -> None:
        flowing: set[str] = set()
        first: tuple[str, Place] | None = None
        started: dict[str, Place] = {}
        for statement in self._of_kind("assignments", "flow"):
            if statement.kind == "flow":
                tree = statement.parse("flow")
                self.flows.append((statement, tree))
                first = self._check_kind("ode", statement.place(), first)
                for side in tree.children[:2]:
                    for state in self._side(statement, side):
                        if state.name not in flowing:
                            flowing.add(state.name)
                            self._define(state.name, statement.place(side), is_state=True)
                continue
            for left, right in _pairs(statement.parse("assignments")):
                line = self._line(statement, left, right)
                self.lines.append(line)
                place = statement.place(left)
                if line.role in _DYNAMIC:
                    first = self._check_kind(line.role, place, first)
                if line.role != "initial":
                    self._define(line.name, place, is_state=line.role in _DYNAMIC)
                elif (earlier := started.setdefault(line.name, place)) is not place:
                    cause = f"the initial value of {line.name} is given twice"
                    raise ModelError(cause, f"Keep this or line {earlier.line}.", place)
        if self.scope.time in self.places:
            remedy = "Choose another name. The end time is set by 'until: 50'."
            raise ModelError(f"{self.scope.time} is the time", remedy, self.places[self.scope.time])
        self.scope.defined = set(self.places)
        self.scope.varying = self.scope.states | {
            line.name
            for line in self.lines
            if line.role == "value" and (line.left.data != "name" or _has_names(line.right))
        }
        self.places = started | self.places

    def _define(self, name: str, place: Place, is_state: bool) -> None:
        if name in names.KEYWORDS:
            raise ModelError(f"{name} is a word of the language", "Choose another name.", place)
        if name in self.places:
            remedy = f"Keep this or line {self.places[name].line}."
            if is_state != (name in self.scope.states):
                remedy += f" An initial value is written {name}(0) = ..."
            raise ModelError(f"{name} is defined twice", remedy, place)
        self.places[name] = place
        if is_state:
            self.scope.states.add(name)
            self.states.append(sp.Symbol(name))

    def _check_kind(
        self, role: str, place: Place, first: tuple[str, Place] | None
    ) -> tuple[str, Place]:
        if first and (role == "map") != (first[0] == "map"):
            raise ModelError(
                f"this is {_DYNAMIC[role]}, but line {first[1].line} is {_DYNAMIC[first[0]]}",
                "Write every state in continuous time (dx/dt = ...) or in steps (x[n+1] = ...).",
                place,
            )
        if role != "ode":
            self.kind = "map" if role == "map" else "sde"
        return first or (role, place)

    def _line(self, statement: Statement, left: Any, right: Any) -> _Line:
        typed = Reader(statement, self.scope).text(left)
        inside = re.fullmatch(r"[^([]*[([](.*)[)\]]", typed)
        index = inside.group(1) if inside else ""
        role = ""
        if left.data == "derivative" or (left.data == "prime" and index in ("", "t")):
            role = "ode"
        elif left.data == "name":
            name = name_of(left)
            if len(name) > 1 and name[0] == "d" and _has_differential(right):
                return _Line("sde", name[1:], statement, left, right)
            if len(letter := unicodedata.normalize("NFD", name)) == 2 and letter[1] == "\u0307":
                return _Line("ode", letter[0], statement, left, right)  # Newton's dot
            role = "value"
        elif left.data in ("call", "index"):
            roles = {"0": "initial", "t": "value", "n": "value", "n+1": "map", "t+1": "map"}
            role = roles.get(index, "")
            if role == "value" and typed[0] == "d" and _has_differential(right):
                return _Line("sde", name_of(left)[1:], statement, left, right)
        earlier = re.compile(rf"(?<!\w){re.escape(typed[:-2] + index)}[-−–]1")
        if (
            role == "value"
            and index in ("n", "t")
            and earlier.search(Reader(statement, self.scope).text(right))
        ):
            name = name_of(left)
            remedy = f"Write a map from one step to the next: {name}[n+1] = ... {name}[n] ..."
            raise statement.error(left, f"{typed} is defined by an earlier step", remedy)
        if not role:
            raise statement.error(
                left,
                f"{typed} cannot stand on the left",
                "Write dx/dt, x' or x[n+1] for an equation, x(0) for an initial value, or a name.",
            )
        if role == "map":
            if self.scope.is_map and self.scope.time != index[0]:
                remedy = f"Write [{self.scope.time}+1] in every equation."
                raise statement.error(left, "the steps are counted by both n and t", remedy)
            self.scope.is_map, self.scope.time = True, index[0]
        return _Line(role, name_of(left), statement, left, right)

    def _side(self, statement: Statement, side: Any) -> SymbolMap[sp.Rational]:
        amounts: dict[sp.Symbol, sp.Rational] = {}
        reader = Reader(statement, Scope(defined={name_of(n) for n in _names(side)}))
        terms = [] if side is None else side.children[::2] if side.data == "terms" else [side]
        signs = side.children[1::2] if side is not None and side.data == "terms" else []
        for term in terms:
            amount, state = reader.number(term).as_coeff_Mul()
            if amount == 0 and len(terms) == 1:
                break
            if not state.is_Symbol or amount <= 0 or any(sign != "+" for sign in signs):
                remedy = "Write states with their counts: 2 A + B -> C : rate."
                raise statement.error(term, "a flow moves amounts of states", remedy)
            amounts[state] = amounts.get(state, 0) + amount
        return SymbolMap(amounts)

    # Second pass

    def _value(self, line: _Line) -> sp.Expr:
        return Reader(line.statement, self.scope).number(line.right)

    def _dynamics(self) -> dict[str, Any]:
        equations: dict[sp.Symbol, sp.Expr] = {}
        noise: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {}
        for line in self.lines:
            state = sp.Symbol(line.name)
            if line.role == "sde":
                terms = self._differentials(line)
                equations[state] = terms.pop(sp.Symbol("dt"), sp.S.Zero)
                for process, size in terms.items():
                    noise.setdefault(process, {})[state] = size
            elif line.role in _DYNAMIC:
                equations[state] = self._value(line)
        if self.kind == "sde" and not noise:
            self.kind = "ode"
        flows = []
        for statement, tree in self.flows:
            source, target = (self._side(statement, side) for side in tree.children[:2])
            if not source and not target:
                raise statement.error(None, "this flow moves nothing", "Name a state on one side.")
            flows.append(
                Flow(source, target, Reader(statement, self.scope).number(tree.children[2]))
            )
        return {
            "equations": SymbolMap(equations),
            "noise": SymbolMap((process, SymbolMap(sizes)) for process, sizes in noise.items()),
            "flows": tuple(flows),
        }

    def _differentials(self, line: _Line) -> dict[sp.Symbol, sp.Expr]:
        """The coefficients of dt and of each dW."""
        expr = self._value(line)
        found = [s for s in expr.free_symbols if s.name == "dt" or is_wiener(s.name)]
        found.sort(key=lambda symbol: names.natural_order(symbol.name))
        zero = dict.fromkeys(found, sp.S.Zero)
        terms = {d: expr.xreplace({**zero, d: sp.S.One}) for d in found}
        if expr.xreplace(zero) != 0 or any(expr.diff(d).has(*found) for d in found):
            remedy = "Write it as dX = f*dt + g*dW1 + h*dW2."
            raise line.statement.error(line.right, "each term needs one dt or one dW", remedy)
        return terms

    def _constants(self) -> dict[str, Any]:
        named = {sp.Symbol(n.name): self._value(n) for n in self.lines if n.role == "value"}
        initial = {sp.Symbol(n.name): self._value(n) for n in self.lines if n.role == "initial"}
        return {
            "values": SymbolMap((k, v) for k, v in named.items() if not v.free_symbols),
            "definitions": SymbolMap((k, v) for k, v in named.items() if v.free_symbols),
            "initial": SymbolMap(initial),
        }

    def _check_nothing_is_a_lost_equation(self, definitions: SymbolMap[sp.Expr]) -> None:
        """`dy = x - y` defines a name that nothing uses, while y has no value."""
        for name in (
            symbol.name for symbol in definitions if symbol.name not in self.scope.first_use
        ):
            state = name[1:]
            is_open = state in self.scope.first_use or not self.states
            if name[0] == "d" and state and is_open and state not in self.scope.defined:
                remedy = (
                    f"Write d{state}/dt = ..., or for noise d{state} = f*dt + g*dW "
                    "with each * in place."
                )
                raise ModelError(
                    f"{name} is never used, and {state} has no equation", remedy, about=name
                )

    def _items(self, kind: str) -> Iterator[tuple[Reader, Any]]:
        for statement in self._of_kind(kind):
            if statement.text.strip():
                reader = Reader(statement, self.scope)
                yield from ((reader, node) for node in statement.parse("expressions").children)

    def _symbols(self, kind: str) -> list[sp.Symbol]:
        symbols = []
        for reader, node in self._items(kind):
            if node.data != "name":
                remedy = f"List names with commas between them: '{kind}: x, y'."
                raise reader.statement.error(node, "a name is expected here", remedy)
            symbols.append(reader.number(node))
        return list(dict.fromkeys(symbols))

    def _headers(self) -> dict[str, Any]:
        fields: dict[str, Any] = {
            header: " ".join(s.text for s in self._of_kind(header)) for header in TEXT_HEADERS
        }
        for header in ("until", "dt", "origin"):
            for reader, node in self._items(header):
                self._once(header, reader.statement, fields)
                fields[header] = reader.number(node)
        for statement in self._of_kind("method"):
            self._once("method", statement, fields)
            fields["method"] = statement.text.strip().lower()
        assumptions = []
        for reader, node in self._items("assume"):
            if (condition := reader.condition(node)) is sp.false:
                raise reader.statement.error(node, "this can never hold", "Correct or remove it.")
            assumptions += [] if condition is sp.true else [condition]
        return fields | {
            "assumptions": tuple(assumptions),
            "real": frozenset(self._symbols("real")),
            "infected": tuple(self._symbols("infected")),
        }

    def _once(self, header: str, statement: Statement, fields: dict[str, Any]) -> None:
        if header in fields:
            what = "the end time" if header == "until" else f"'{header}:'"
            raise statement.error(None, f"{what} is given twice", "Keep one.")
        self.places[f"{header}:"] = statement.place()

    def _assigned(self, statement: Statement, tree: Any) -> SymbolMap[sp.Expr]:
        reader, result = Reader(statement, self.scope), {}
        for left, right in _pairs(tree):
            target = reader.number(left)
            if type(target) is not sp.Symbol or target in result:
                remedy = "Set each name once: S = S/2, V = V + S/2."
                raise statement.error(left, "a new name is expected here", remedy)
            result[target] = reader.number(right)
        return SymbolMap(result)

    def _event(self, statement: Statement) -> Event:
        trigger: Any
        trigger, actions = statement.parse("event").children
        reader, time = Reader(statement, self.scope), self.scope.time
        known = self.scope.defined | self.scope.first_use.keys()
        assignments = self._assigned(statement, actions)
        for left, _ in _pairs(actions):
            if (name := name_of(left)) not in known:
                remedy = f"{suggestion(name, known)}An event sets states and parameters."
                raise statement.error(left, f"the model does not use {name}", remedy)
        if statement.kind == "when":
            return Event("when", reader.condition(trigger), assignments)
        if trigger.data == "chain" and re.match(f"{time}==?[^=<>]+$", reader.text(trigger)):
            moment = reader.number(trigger.children[2])
            if not moment.has(sp.Symbol(time), *self.states):
                return Event("at", moment, assignments)
        remedy = f"Write 'at {time} = 30: ...', or use 'when' for a condition."
        raise statement.error(trigger, "'at' takes a fixed time", remedy)

    def _claims(self) -> Iterator[Claim]:
        has_point = False
        for statement in self.statements:
            kind: Any = statement.kind.removeprefix("claim ")
            if kind in ("equilibrium", "solution"):
                tree = statement.parse("assignments")
                for left, _ in _pairs(tree):
                    if name_of(left) not in self.scope.states:
                        remedy = f"The states are {', '.join(s.name for s in self.states)}."
                        raise statement.error(left, "this is not a state", remedy)
                yield Claim(kind, self._assigned(statement, tree))
            elif kind in ("conserved", "r0"):
                reader = Reader(statement, self.scope)
                nodes = statement.parse("expressions").children
                yield from (Claim(kind, reader.number(node)) for node in nodes)
            elif kind in CONDITIONS:
                if not has_point:
                    remedy = "Put a line 'claim equilibrium: ...' before it."
                    raise statement.error(None, "this claim is about no equilibrium", remedy)
                nodes = statement.parse("expressions").children
                yield Claim(kind, sp.And(*map(Reader(statement, self.scope).condition, nodes)))
            has_point |= kind == "equilibrium"

    def _stand_ins(self, fields: dict[str, Any]) -> dict[sp.Symbol, sp.Expr]:
        """What x', x[n+1] and x(0) on right-hand sides mean. x(0) becomes a parameter x_0."""
        updates = {}
        for name, dummy in self.scope.updates.items():
            state = sp.Symbol(name)
            if any(state in column for column in fields["noise"].values()):
                cause = f"{name} is driven by noise, so it has no derivative"
                raise ModelError(cause, "Write the drift out.", about=name)
            flowing = (flow.change(state) * flow.rate for flow in fields["flows"])
            updates[dummy] = sp.Add(fields["equations"].get(state, 0), *flowing)
        stand_ins = resolve(updates, "equation")
        for name, dummy in self.scope.starts.items():
            state, symbol = sp.Symbol(name), sp.Symbol(f"{name}_0")
            given = fields["initial"].get(state)
            if given != symbol:
                if symbol.name in self.scope.defined | self.scope.first_use.keys():
                    cause = f"{name}(0) is used in a formula, and {symbol} means something else"
                    raise ModelError(cause, f"Write {name}(0) = {symbol}.", about=symbol.name)
                if given is not None:
                    table = "definitions" if given.free_symbols else "values"
                    fields[table] = SymbolMap({**fields[table], symbol: given})
                fields["initial"] = SymbolMap({**fields["initial"], state: symbol})
            stand_ins[dummy] = symbol
        return {dummy: expr.xreplace(stand_ins) for dummy, expr in stand_ins.items()}


def _pairs(assignments: Any) -> list[tuple[Any, Any]]:
    return [tuple(assignment.children) for assignment in assignments.children]


def _names(node: Node | None) -> list[Node]:
    return [] if node is None else list(node.find_data("name"))


def _has_names(node: Node) -> bool:
    return any(tree.data in ("name", "call", "index") for tree in node.iter_subtrees())


def _has_differential(node: Node) -> bool:
    return any(
        name_of(n) == "dt" or is_wiener(name_of(n))
        for n in (*_names(node), *node.find_data("call"))
    )
