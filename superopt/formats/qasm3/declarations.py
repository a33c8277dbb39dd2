"""The registers, constants and inputs of an OpenQASM 3 program."""

from collections.abc import Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import ClassicalRegister, Parameter, QuantumCircuit, QuantumRegister, Qubit

from superopt import limits
from superopt.errors import InputError, UnsupportedError
from superopt.formats.program import Declaration, Notation
from superopt.formats.qasm3.operands import Names
from superopt.formats.qasm3.syntax import describe
from superopt.formats.qasm3.values import Value, converted, evaluate_integer, type_of, typed_value


def bind(name: str, value: Any, names: Names) -> None:
    if name in names.maps[0]:
        raise InputError(f"'{name}' is already defined")
    names[name] = value


def constant(node: Any, names: Names) -> Value:
    initial = getattr(node, "init_expression", None)
    if initial is None or not isinstance(node.type, ast.IntType | ast.UintType | ast.FloatType | ast.AngleType):
        raise UnsupportedError(f"the {describe(node.type).removesuffix(' type')} variable is not supported")
    return converted(typed_value(initial, names), *type_of(node.type, names))


class Declarations:
    """Puts declarations into the `circuit` and the `notation`. `later` are the qubits yet to come, if known."""

    def __init__(self, circuit: QuantumCircuit, notation: Notation, later: Sequence[Qubit]) -> None:
        self._circuit, self._spelling, self._later = circuit, notation, later
        self.needs_later = self._gave_everything = False

    def everything(self) -> Sequence[Qubit]:
        self._gave_everything = True
        return self._later or self._circuit.qubits

    def register(self, name: str, size: Any, keyword: str, names: Names, form: str = "{}") -> None:
        """Declare a register. The `form` has what else its declaration says."""
        circuit, length = self._circuit, 1 if size is None else evaluate_integer(size, names)
        if keyword == "qubit":
            if self._spelling.is_physical:
                raise InputError("physical and declared qubits cannot be mixed")
            limits.check(circuit.num_qubits + length, limits.QUBITS, "the number of qubits")
            self.needs_later |= self._gave_everything and not self._later
        else:
            limits.check(circuit.num_clbits + length, limits.CLBITS, "the number of classical bits")
        if length < 0:
            raise InputError(f"'{name}' cannot have {length} bits")
        register = (QuantumRegister if keyword == "qubit" else ClassicalRegister)(length, name)
        bind(name, register[0] if size is None else register, names)
        circuit.add_register(register)
        if size is None:
            self._spelling.scalars.add(name)
        if self._spelling.version == 3:
            text = f"{keyword}{'' if size is None else f'[{length}]'} {name}"
            self._spelling.declarations.append(Declaration(name, text.join(form.rsplit("{}", 1)) + ";"))

    def unknown(self, node: Any, names: Names, annotations: str) -> None:
        name = node.identifier.name
        value = Value(Parameter(name), *type_of(node.type, names))
        bind(name, value, names)
        self._spelling.inputs.append(name)
        self._spelling.declarations.append(Declaration(name, f"{annotations}input {value.type_name} {name};"))
        if value.kind == "angle":
            self._spelling.not_real.add(name)
