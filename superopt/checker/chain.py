"""The last check of a result goes from the program that came in, leg by leg, to the very program that goes out.

What lies between two legs of a proof is not trusted: swaps that were added or taken out, qubits that were renumbered,
measurements that were moved, and the writing of the result.
"""

from dataclasses import replace

import numpy as np

from superopt.checker.circuits.checks import Comparison, by_frame
from superopt.checker.compare import compare_pair
from superopt.checker.programs.cases import Cases
from superopt.checker.programs.listing import Pair, paired
from superopt.checker.proof import Proof
from superopt.circuit.angles import Angle, from_radians
from superopt.circuit.circuit import Circuit, joined
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.translation.lowering import join_parameter, lowered_type, split_parameter
from superopt.translation.standard import is_expression, standard_operation


def check_chain(source: Program, proof: Proof, written: Program, dt: float | None = None) -> None:
    """Raise `ProofError` unless `written` does under its layouts what `source` does. Delays may be in `dt`."""
    if proof.built is not None and proof.built.source is source:
        source = proof.built.program
    if proof.first_leg.widened is source:
        source = proof.start
    leg: Proof | None = proof
    while leg is not None:
        start, leg = leg.program, leg.earlier
        reached = source if leg is None else end_of(leg)
        if start is None or not (start is reached or equal_under_layouts(reached, start, dt)):
            raise ProofError("a routing could not be proved equal to the input, so nothing was written")
    if not equal_under_layouts(with_angles_as_written(end_of(proof)), written, dt):
        raise ProofError("the result could not be proved equal to the input, so it was not written")


def end_of(proof: Proof) -> Program:
    assert proof.program is not None
    return replace(proof.program, circuit=proof.circuit)


def with_angles_as_written(program: Program) -> Program:
    """Return it with each angle as one expression, whose factors are doubles and whose other terms are joined."""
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
    """Return whether they are proved equal, up to global phase. Spare qubits must come back as they were."""
    return (pair := _paired(first, second, dt)) is not None and bool(compare_pair(pair, is_quick=True))


def compare_legs(first: Program, second: Program, find_phase: bool = False) -> Comparison:
    """Return how the frame proves their `nam` forms equal under their layouts, or raise `ProofError`."""
    if (pair := _paired(first, second, None)) is not None and (circuits := Cases(pair).circuits({})):  # noqa: SIM102
        if (comparison := by_frame(*circuits, pair.variables, find_phase)).equal:
            return comparison
    raise ProofError("the programs are not equal under their layouts")


def _paired(first: Program, second: Program, dt: float | None) -> Pair | None:
    ours, theirs = first.layouts_or_identity, second.layouts_or_identity
    return paired(first, second, (ours, theirs), (True, True), dt) if ours.qubits == theirs.qubits else None
