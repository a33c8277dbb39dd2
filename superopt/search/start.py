"""The input in the target's gates: where a search starts, and what its result must not cost more than."""

from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import RZ, Gate
from superopt.errors import InputError, ProofError
from superopt.formats.program import Program
from superopt.rewriting.merging import merge_rotations
from superopt.search.target import Target
from superopt.translation.translator import UntranslatableError
from superopt.translation.unrolling import unrolled
from superopt.verify.proof import Proof

# A circuit, and a proof from whose end the Clifford frame can reach it.
Proved = tuple[Circuit, Proof]


class NeedsApproximationError(InputError):
    """An angle that the gate set lacks, though its Clifford and T gates can come as near as is wished."""


def in_target_gates(program: Program, target: Target, proof: Proof) -> Proved:
    written, gate_set = program.circuit, target.gate_set
    if target.holds(written):
        return gate_set.adopt(written), proof
    lowered = written.to_nam()[0].without_idle_gates()
    if target.is_nam and target.holds(lowered):
        return lowered, proof
    if not target.recipes.is_universal:
        substitution = unrolled(written, gate_set)
        if not target.holds(substitution.after):
            raise InputError(f"a gate runs against the coupling, and {gate_set.name} cannot turn it round")
        return substitution.after, proof.through(substitution)
    try:
        return _translated(lowered, target, proof)
    except UntranslatableError:
        try:  # rotations that the set lacks may add up to ones that it has
            return _translated(merge_rotations(lowered, program.variables), target, proof)
        except UntranslatableError as error:
            message = f"the gate {_culprit(written, target)} is refused: {error}"
            if error.gate.angle.variable or target.recipes.one_qubit(Gate(RZ, (0,), Angle(1))) is None:
                raise InputError(message) from None
            raise NeedsApproximationError(f"{message}; --epsilon E allows it to be approximated") from None


def _translated(lowered: Circuit, target: Target, proof: Proof) -> Proved:
    """There is no earlier result to go back to, so a translation with fewer liberties stands behind the first."""
    try:
        proof = proof.through(target.translator.translate(lowered))
    except ProofError:
        proof = proof.through(target.translator.translate(lowered, carries=False))
    return proof.circuit, proof


def _culprit(written: Circuit, target: Target) -> str:
    """The name of the first gate that cannot be translated on its own."""
    return next(
        written.types[kind].name
        for kind, wires, angle in dict.fromkeys(written)
        for gate in nam_gates(written.types[kind], wires, angle)
        if gate.kind == RZ and target.recipes.one_qubit(gate) is None
    )
