"""The one account of what an instruction reads and writes. Whatever reorders or compares statements goes by it.

A resource is a classical bit's number, a Qiskit variable, or one of the two constants below.
"""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from superopt.translation.fences import JUMPS, KEPT, Fence

# Written by a statement that may use any classical data, and read by every statement that uses some.
ANY_DATA = "any data"
# Written by `break` and `continue`, and read by every statement, since it may be skipped.
CONTROL = "control"
# Braket's gates that pass a result to each other by a key.
_FEEDBACK_GATES = ("measure_ff", "cc_prx")


class Access(NamedTuple):
    """What a statement itself uses, besides its qubits. The statements in its blocks have their own."""

    reads: tuple[Hashable, ...] = ()
    writes: tuple[Hashable, ...] = ()


def access_of(fence: Fence) -> Access:
    """Return what it reads and writes. A condition reads its bits whether or not its instruction lists them."""
    operation = fence.operation
    numbers = dict(zip(named_bits(operation), fence.named, strict=True))
    reads = [numbers.get(each, each) for node in expressions_of(operation) for each in _operands(node)]
    writes: list[Hashable] = []
    if operation.name in JUMPS:
        writes = [CONTROL]
    elif operation.name in (KEPT, *_FEEDBACK_GATES) or (operation.name == "box" and not fence.blocks):
        writes = [ANY_DATA]
    elif is_store(operation):
        writes = [numbers.get(each, each) for each in _operands(_stored_to(operation.lvalue))]
    elif not fence.blocks:
        writes = list(fence.clbits)
    return Access((*reads, *[ANY_DATA] * bool(reads or writes), CONTROL), tuple(writes))


def is_store(operation: Any) -> bool:
    return operation.name == "store" and hasattr(operation, "lvalue")


def tested_by(operation: Any) -> Any:
    """Return the condition of a branch or `while` loop, or the subject of a `switch`; None for any other operation."""
    if operation.name in ("if_else", "while_loop"):
        return getattr(operation, "condition", None)
    return getattr(operation, "target", None) if operation.name == "switch_case" else None


def expressions_of(operation: Any) -> list[Any]:
    """Return the classical expressions that an operation evaluates."""
    if (tested := tested_by(operation)) is not None:
        return [tested]
    values = [*getattr(operation, "params", ()), *([operation.duration] if operation.name == "box" else [])]
    return [each for each in values if isinstance(each, expr.Expr)][: 1 if operation.name == "for_loop" else None]


def named_bits(operation: Any) -> list[Clbit]:
    """Return the bits in its expressions. They belong to the circuit or block in which it stands."""
    operands = (each for node in expressions_of(operation) for each in _operands(node))
    return list(dict.fromkeys(each for each in operands if isinstance(each, Clbit)))


def may_jump(operation: Any) -> bool:
    """Return whether it may leave the block that it stands in."""
    if operation.name in ("if_else", "switch_case", "box", KEPT):
        return any(may_jump(inner.operation) for block in getattr(operation, "blocks", ()) for inner in block.data)
    return operation.name in JUMPS


def _stored_to(lvalue: Any) -> Any:
    return _stored_to(lvalue.target) if isinstance(lvalue, expr.Index) else lvalue


def _operands(node: Any) -> Iterator[Any]:
    if isinstance(node, Clbit):
        yield node
    elif isinstance(node, ClassicalRegister):
        yield from node
    elif isinstance(node, tuple):
        yield from _operands(node[0])
    else:
        for each in expr.iter_vars(node):
            yield from [each] if each.standalone else _operands(each.var)
