"""The last check of a result: from the program that came in, leg by leg, to the very program that goes out.

A leg is a proof that starts from a program of its own. What lies between two legs is not trusted: swaps that were
added or taken out, qubits that were renumbered, measurements that were moved, and the writing of the result.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from superopt.circuit.angles import Angle, from_radians
from superopt.circuit.circuit import Circuit, joined
from superopt.errors import ProofError
from superopt.formats.layouts import Layouts
from superopt.formats.program import Program
from superopt.translation.lowering import join_parameter, lowered_type, split_parameter
from superopt.translation.standard import is_expression, standard_operation
from superopt.verify.compare import compare_pair
from superopt.verify.listing import paired
from superopt.verify.proof import Proof


class Leg(NamedTuple):
    """The `proof` starts from the `program`, which is claimed to do what the source does under its layouts."""

    program: Program
    proof: Proof


def check_chain(source: Program, legs: Sequence[Leg], written: Program, dt: float | None = None) -> None:
    """Raises `ProofError` unless `written` does under its layouts what `source` does. Delays may be in `dt`."""
    reached = source
    for program, proof in legs:
        is_joined = program is reached or equal_under_layouts(reached, program, dt)
        if proof.origin is not program.circuit or not is_joined:
            raise ProofError("a routing could not be proved equal to the input, so nothing was written")
        reached = replace(program, circuit=proof.circuit)
    if not equal_under_layouts(_with_angles_as_written(reached), written, dt):
        raise ProofError("the result could not be proved equal to the input, so it was not written")


def _with_angles_as_written(program: Program) -> Program:
    """An angle is written as one expression, in which factors are doubles and terms that are not linear are joined."""
    circuit, variables = program.circuit, program.variables
    rows = np.flatnonzero(circuit.gates["angle"]["variable"])
    gates, written = joined([circuit.gates]), {}
    for fields in set(circuit.gates["angle"][rows].tolist()):
        angle = Angle(*fields)
        expression = join_parameter(angle.radians, variables.terms(angle.variable))
        written[fields] = tuple(from_radians(*split_parameter(expression, variables)))
    gates["angle"][rows] = [written[fields] for fields in gates["angle"][rows].tolist()]
    types = tuple(
        lowered_type(standard_operation(each.name, *each.params), variables)[0]
        if any(map(is_expression, each.params))
        else each
        for each in circuit.types
    )
    return replace(program, circuit=Circuit(gates, circuit.width, types))


def equal_under_layouts(first: Program, second: Program, dt: float | None = None) -> bool:
    """By a proof, and up to global phase. Spare qubits must come back as they were, whatever their state."""
    ours, theirs = (each.layouts or Layouts.identity(each.registers.qubits) for each in (first, second))
    return ours.qubits == theirs.qubits and bool(
        compare_pair(paired(first, second, (ours, theirs), (True, True), dt), is_quick=True)
    )
