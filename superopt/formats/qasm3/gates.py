"""The gates of an OpenQASM 3 program: its own definitions, and what a call with arguments and modifiers comes to."""

import sys
from collections import ChainMap
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import GlobalPhaseGate

from superopt import limits
from superopt.errors import InputError, UnsupportedError
from superopt.formats.qasm.dialects import TWO_MEANINGS, undefined_gate_error
from superopt.formats.qasm.source import Source
from superopt.formats.qasm.vocabulary import KnownGate
from superopt.formats.qasm3.operands import Names
from superopt.formats.qasm3.syntax import RUN
from superopt.formats.qasm3.values import (
    ALL_REAL,
    ON_TRUNCATION,
    Runtime,
    Value,
    evaluate_integer,
    evaluate_number,
    typed_value,
)
from superopt.translation import modifiers
from superopt.translation.definitions import definition_of
from superopt.translation.lowering import settled

# Adding 2 pi to an angle changes more than the global phase of these.
_NOT_PERIODIC = ("crx", "cry", "crz", "cu", "cu3", "xx_plus_yy", "xx_minus_yy")
# Gates on whose global phase toolchains disagree, which shows under `ctrl` and roots.
_TWO_CONVENTIONS = ("U", "u2", "u3")


class Gates:
    """The gates that a program may call. `fill` converts the statements of a body into a circuit."""

    def __init__(
        self, source: Source, known: dict[str, KnownGate], fill: Callable[[Sequence[Any], Names, QuantumCircuit], None]
    ) -> None:
        self.known = dict(known)
        self.sizes: dict[str, int] = {}  # of the program's own gates, once expanded
        self._source, self._fill = source, fill
        self._depths: dict[str, int] = {}
        self.undefined: set[str] = set()  # called without a definition
        self.calibrated: set[str] = set()  # their calls mean more than their matrices, and are kept
        self._made: dict[Hashable, Any] = {}  # calls of its own gates, by gate and arguments
        # Per gate, those within it whose phase is in doubt.
        self._doubts = {name: {name} for name in _TWO_CONVENTIONS + TWO_MEANINGS if self.known[name].is_common}
        if source.dialect.name == "braket":
            del self._doubts["U"]

    def define(self, node: Any, names: Names) -> None:
        name = node.name.name
        if name in self.sizes:
            raise InputError(f"the gate '{name}' is already defined")
        own = [each.name for each in node.arguments + node.qubits]
        if len(set(own)) < len(own):
            raise InputError(f"the gate '{name}' has two arguments of one name")
        calls = [each for each in node.body if isinstance(each, ast.QuantumGate)]
        for call in calls:
            if call.name.name not in {*self.known, *self.calibrated}:
                cause = undefined_gate_error(call.name.name)
                raise self._source.error(
                    call.span.start_line, "a gate can act only on its own qubits" if call.name.name == RUN else cause
                )
        called = {call.name.name for call in calls} & self.known.keys()
        # The body keeps the meanings that names have now, whatever is defined later, and sees no qubits or bits.
        visible = {key: value for key, value in names.items() if _is_visible_in_gates(key, value)}
        visible |= {f"@{each}": (self.known[each], self._doubts.get(each, set())) for each in called}
        depth = 1 + max((self._depths.get(each, 0) for each in called), default=0)
        limits.check(depth, limits.NESTING, f"the nesting of the gate {name}")
        self.sizes[name], self._depths[name] = max(1, sum(self.size(call, names) for call in calls)), depth
        self._doubts[name] = set().union(*(self._doubts.get(each, ()) for each in called))

        def build(*arguments: Any) -> Any:
            values = [each if isinstance(each, Value) else Value(each) for each in arguments]

            def fill(circuit: QuantumCircuit) -> None:
                scope = dict(zip(own, [*values, *circuit.qubits], strict=True))
                self._fill(node.body, ChainMap(scope, visible), circuit)

            key = (name, *(each.may_wrap for each in values))
            return modifiers.DeferredGate(name, len(node.qubits), [each.real for each in values], fill, key)

        self.known[name] = KnownGate(build, len(node.arguments), len(node.qubits), takes_values=True)

    def size(self, call: Any, names: Names) -> int:
        """Return about how many gates a call expands to."""
        size = self.sizes.get(call.name.name, 1) if isinstance(call, ast.QuantumGate) else 1
        for modifier in call.modifiers:
            if modifier.argument is not None:
                try:
                    amount = abs(int(evaluate_number(modifier.argument, names))) or 1
                except InputError:  # it depends on a parameter; the count made while expanding covers that
                    amount = 1
                size *= amount if modifier.modifier.name == "pow" else amount**2 * min(amount, 10)
        return size

    def plain(self, name: str, arguments: Sequence[Any], names: Names, line: Callable[[], int]) -> Any:
        return self._built(name, self._values(arguments, names, line), names)

    def called(self, node: Any, names: Names) -> Any:
        line = node.span.start_line
        doubts: set[str] = set()
        if isinstance(node, ast.QuantumPhase):
            values = self._values([node.argument], names, lambda: line)
            gate = GlobalPhaseGate(values[0].real)
        elif node.duration is not None:
            raise UnsupportedError("a gate with a duration is not supported")
        else:
            values = self._values(node.arguments, names, lambda: line)
            gate, doubts = self._built(node.name.name, values, names), self._lookup(node.name.name, names)[1]
        for modifier in reversed(node.modifiers):
            gate, shows_phase = self._modified(gate, modifier, names, len(node.qubits), line)
            if shows_phase:
                if isinstance(node, ast.QuantumGate) and any(each.may_wrap for each in values):
                    raise UnsupportedError(
                        f"{modifier.modifier.name} with an angle that may wrap round is not supported"
                    )
                self._doubt(doubts, modifier.modifier.name, line)
        return gate

    def _modified(self, gate: Any, modifier: Any, names: Names, operands: int, line: int) -> tuple[Any, bool]:
        """Return the gate under the modifier, and whether its global phase then matters."""
        kind, shows_phase = modifier.modifier.name, True
        if kind == "inv":
            gate, shows_phase = modifiers.inverted(gate), False
        elif kind == "pow":
            exponent = evaluate_number(modifier.argument, self._watching(names, lambda: line))
            gate, shows_phase = modifiers.raised(gate, exponent), exponent != int(exponent)
        else:
            controls = 1 if modifier.argument is None else evaluate_integer(modifier.argument, names)
            if not 0 < controls <= operands:
                raise InputError(f"{controls} controls cannot be taken from {operands} qubits")
            gate = modifiers.controlled(gate, controls, tuple(range(controls)) if kind == "negctrl" else ())
        return _defined(gate) if isinstance(gate, modifiers.DeferredGate) else gate, shows_phase

    def _doubt(self, doubts: set[str], modifier: str, line: int) -> None:
        for name in sorted(doubts):
            if name in TWO_MEANINGS:
                raise InputError(
                    f"Braket and pytket give {name} different phases, which matters under {modifier}: "
                    "define it, or give --dialect braket or --dialect pytket"
                )
            self._source.warn(
                line, f"{name} has Qiskit's phase here, which matters under {modifier}; stdgates.inc gives it another"
            )

    def _lookup(self, name: str, names: Names) -> tuple[KnownGate, set[str]]:
        if name in self.calibrated:
            raise UnsupportedError(f"the gate '{name}' has a calibration or an annotation")
        if f"@{name}" in names:
            return names[f"@{name}"]
        if name not in self.known:
            raise undefined_gate_error(name)
        return self.known[name], self._doubts.get(name, set())

    def _built(self, name: str, values: list[Value], names: Names) -> Any:
        known = self._lookup(name, names)[0]
        if not known.takes_values:
            self.undefined.add(name)
        if len(values) != known.parameters:
            raise InputError(f"'{name}' takes {known.parameters} parameter(s), not {len(values)}")
        if known.takes_values:  # a parameter is a real number, whatever was passed
            values = [each if each.may_wrap else Value(each.real) for each in values]
            if (
                call := (known.build, *(each._replace(number=settled(each.number)) for each in values))
            ) not in self._made:
                self._made[call] = _defined(known.build(*values))
            return self._made[call]
        if name in _NOT_PERIODIC and any(each.may_wrap for each in values):
            raise UnsupportedError(f"{name} of an angle that may wrap round is not supported; declare it a float")
        return known.build(*(each.real for each in values))

    def _values(self, arguments: Sequence[Any], names: Names, line: Callable[[], int]) -> list[Value]:
        watching = self._watching(names, line) if arguments else names
        values = [typed_value(argument, watching) for argument in arguments]
        if any(each.is_known and not abs(each.number) < sys.float_info.max for each in values):
            raise InputError("the angle is not a finite number")
        return values

    def _watching(self, names: Names, line: Callable[[], int]) -> Names:
        def warn(dividend: int, divisor: int, quotient: int) -> None:
            if self._source.takes_warnings:
                self._source.warn(
                    line(),
                    f"{dividend}/{divisor} divides integers, so it is {quotient}; "
                    f"write {dividend}.0/{divisor} for the fraction, as some other tools read it",
                )

        return names.new_child({ON_TRUNCATION if self._source.version == 3 else ALL_REAL: warn})


def _defined(gate: Any) -> Any:
    """Return the gate with its body read now, while an error has its line and a call can still be kept."""
    definition_of(gate)
    return gate


def _is_visible_in_gates(name: str, value: Any) -> bool:
    if isinstance(value, Value):
        return value.is_known or value.kind == "float"
    return name.startswith("@") or isinstance(value, float | Runtime)
