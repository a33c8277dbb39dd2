"""All the outlines of an operation, by its kind. The likeliest to be good comes first, for when time is short."""

from dataclasses import replace

from superopt.circuit.angles import ZERO
from superopt.circuit.operations import (
    Addition,
    Conditional,
    Controlled,
    Diagonal,
    Flip,
    Formula,
    Fourier,
    Literal,
    Matrix,
    Operation,
    PhaseShift,
    State,
    ZRotation,
    all_set,
    is_gate,
    wires_tested,
)
from superopt.synthesis.operations.arithmetic import addition_outlines, fourier_outlines
from superopt.synthesis.operations.conjunctions import negations
from superopt.synthesis.operations.controlled import controlled_outlines
from superopt.synthesis.operations.formulas import formula_outlines, simplest
from superopt.synthesis.operations.many_controls import flip_outlines, phase_outlines, rotation_outlines
from superopt.synthesis.operations.matrices import diagonal_outlines, matrix_outlines
from superopt.synthesis.operations.states import state_outlines
from superopt.synthesis.operations.workspace import Outlines, Workspace


def outlines_of(operation: Operation, workspace: Workspace) -> Outlines:
    if isinstance(operation, Conditional):
        conditions = simplest(operation.controls, workspace.known)
        if conditions is None or getattr(operation, "angle", None) == ZERO:
            return iter([[]])
        if (controls := frozenset(conditions)) != operation.controls:
            return iter([[replace(operation, controls=controls)]])
        if isinstance(operation, Flip | PhaseShift) and any(isinstance(each, Formula) for each in controls):
            return formula_outlines(operation, workspace)
        if turns := negations(sorted(each for each in controls if isinstance(each, Literal))):
            return iter([[*turns, replace(operation, controls=all_set(wires_tested(controls))), *turns]])
    match operation:
        case Flip() if not is_gate(operation):
            return flip_outlines(operation, workspace)
        case PhaseShift() if not is_gate(operation):
            return phase_outlines(operation, workspace)
        case ZRotation() if not is_gate(operation):
            return rotation_outlines(operation, workspace)
        case Addition():
            return addition_outlines(operation, workspace)
        case Controlled():
            return controlled_outlines(operation, workspace, outlines_of)
        case Fourier():
            return fourier_outlines(operation, workspace)
        case Diagonal():
            return diagonal_outlines(operation, workspace)
        case Matrix():
            return matrix_outlines(operation, workspace)
        case State():
            return state_outlines(operation, workspace)
    return iter([[operation]])
