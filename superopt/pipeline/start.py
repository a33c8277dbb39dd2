"""The input in the target's gates: where a search starts, and what its result must not cost more than."""

from typing import NamedTuple

from superopt.checker.proof import Proof
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import RZ, Gate
from superopt.errors import InputError, ProofError
from superopt.rewriting.merging import merge_rotations
from superopt.search.objective import Objective
from superopt.translation.translator import UntranslatableError
from superopt.translation.unrolling import unrolled


class Proved(NamedTuple):
    """A circuit, and a proof from whose end the Clifford frame can reach it."""

    circuit: Circuit
    proof: Proof


class NeedsApproximationError(InputError):
    """An angle that the gate set lacks, though its Clifford and T gates can come as near as is wished."""


def in_target_gates(proof: Proof, objective: Objective) -> Proved:
    written, gate_set = proof.circuit, objective.gate_set
    if objective.holds(written):
        return Proved(gate_set.adopt(written), proof)
    lowered = written.to_nam()[0].without_idle_gates()
    if objective.is_nam and objective.holds(lowered):
        return Proved(lowered, proof)
    if not objective.spellings.is_universal or objective.keeps_toffolis:
        substitution = unrolled(written, gate_set)
        if not objective.holds(substitution.after):
            raise InputError(f"a gate runs against the coupling, and {gate_set.name} cannot turn it round")
        return Proved(substitution.after, proof.through(substitution))
    try:
        return _translated(lowered, objective, proof)
    except UntranslatableError:
        try:  # rotations that the set lacks may add up to ones that it has
            return _translated(merge_rotations(lowered, proof.variables), objective, proof)
        except UntranslatableError as error:
            message = f"the gate {_culprit(written, objective)} is refused: {error}"
            if error.gate.angle.variable or objective.spellings.one_qubit(Gate(RZ, (0,), Angle(1))) is None:
                raise InputError(message) from None
            raise NeedsApproximationError(f"{message}; --epsilon E allows it to be approximated") from None


def _translated(lowered: Circuit, objective: Objective, proof: Proof) -> Proved:
    """Return its translation. With no earlier result to go back to, a plainer one stands behind the first."""
    try:
        proof = proof.through(objective.translator.translate(lowered))
    except ProofError:
        proof = proof.through(objective.translator.translate(lowered, carries=False))
    return Proved(proof.circuit, proof)


def _culprit(written: Circuit, objective: Objective) -> str:
    """Return the name of the first gate that cannot be translated on its own."""
    return next(
        written.types[kind].name
        for kind, wires, angle in dict.fromkeys(written)
        for gate in nam_gates(written.types[kind], wires, angle)
        if gate.kind == RZ and objective.spellings.one_qubit(gate) is None
    )
