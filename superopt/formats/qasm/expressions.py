"""Angles and conditions as OpenQASM text."""

import math
import re
from collections.abc import Callable, Collection, Hashable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

from superopt.circuit.angles import Variables, format_radians
from superopt.errors import InputError
from superopt.translation.lowering import split_parameter
from superopt.translation.standard import is_bare_parameter, is_expression

_OPERATORS = {
    **{"EQUAL": "==", "NOT_EQUAL": "!=", "LESS": "<", "LESS_EQUAL": "<=", "GREATER": ">", "GREATER_EQUAL": ">="},
    **{"LOGIC_AND": "&&", "LOGIC_OR": "||"},
}


def angle_text(value: Any, name: Callable[[str], str], not_real: Collection[str], version: int) -> str:
    if not is_expression(value) and math.isfinite(value):
        return format_radians(float(value))
    variables = Variables()
    number, variable = split_parameter(value, variables)  # which refuses a fence's angle that is not finite
    names = {each.name: name(each.name) for each in value.parameters}
    if not is_bare_parameter(value):  # arithmetic on an integer or an angle would be another one
        names |= {each: f"(1.0*{names[each]})" for each in names if each in not_real}
    text = sum_text(number, variables.terms(variable), partial(unknown_text, names=names, version=version))
    return re.sub(r"^(-?[\d.e-]+\*)\(1\.0\*(\w+)\)(?=$| )", r"\1\2", text)  # a real factor does as much


def unknown_text(unknown: Any, names: Mapping[str, str], version: int) -> str:
    if is_bare_parameter(unknown):
        return names[unknown.name]
    if version == 2:
        raise InputError(f"OpenQASM 2 cannot hold the angle {unknown}")

    def spell(found: re.Match[str]) -> str:
        word = found[0]
        # An integer would make a quotient an integer too.
        return names.get(word) or (f"{word}.0" if word.isdigit() else re.sub("^a(sin|cos|tan)$", r"arc\1", word))

    return "(" + re.sub(r"\d[\d.]*(?:e[-+]?\d+)?|\w+", spell, str(unknown)) + ")"


def sum_text(number: float, terms: dict[Hashable, Fraction], spell: Callable[[Any], str]) -> str:
    parts = [
        {1.0: "", -1.0: "-"}.get(float(factor), f"{float(factor)!r}*") + spell(unknown)
        for unknown, factor in terms.items()
    ]
    if number or not parts:
        parts.append(format_radians(number))
    return " + ".join(parts).replace("+ -", "- ")


def condition_text(node: Any, name: Callable[[str], str], bit_names: Mapping[Any, str]) -> str:
    from qiskit.circuit import ClassicalRegister, Clbit  # slow to import
    from qiskit.circuit.classical import expr

    def operand(inner: Any) -> str:
        text = condition_text(inner, name, bit_names)
        return f"({text})" if " " in text else text

    match node:
        case (Clbit() as bit, value):
            return f"{'' if value else '!'}{bit_names[bit]}"
        case (register, value):
            return f"{name(register.name)} == {value}"
        case expr.Var():
            return name(node.var.name) if isinstance(node.var, ClassicalRegister) else bit_names[node.var]
        case expr.Value():
            return str(node.value).lower()
        case expr.Cast():
            return condition_text(node.operand, name, bit_names)
        case expr.Unary():
            return f"!{operand(node.operand)}"
    return f"{operand(node.left)} {_OPERATORS[node.op.name]} {operand(node.right)}"
