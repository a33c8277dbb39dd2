"""Goes through the steps of a certificate again, from the program that they are said to begin at."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from superopt.checker.certificate_file import Certificate
from superopt.checker.circuits.checks import rounding_per_turn
from superopt.checker.operations.recipes import Built, RecipeChecker
from superopt.checker.proof import Proof, ProofLog
from superopt.circuit.circuit import Circuit
from superopt.circuit.gadgets import Gadgets
from superopt.circuit.promise import Promise
from superopt.errors import ProofError
from superopt.formats.program import Program
from superopt.limits import core_count
from superopt.translation.lowering import Phase


def replayed(
    given: Program,
    certificate: Certificate,
    promise: Promise,
    as_leg: Callable[[Program], Program] | None = None,
    finds_phase: bool = False,
    keeps_chain: bool = False,
    result: Circuit | None = None,
) -> Proof:
    """Return the proof that its steps make from the program, or raise `ProofError`.

    It may have legs only if `as_leg` says how to take them. Unless it `keeps_chain`, it holds just the last.
    The rounding is bounded by the sizes of the program and of any `result` that goes out: steps could be padded.
    """
    gates = given.circuit.nam_size() + (0 if result is None else result.nam_size())
    settings: dict[str, Any] = {"threads": core_count()}
    if certificate.claim.get("keeps_operations"):
        built = _built(given, certificate, promise, on_device=as_leg is not None)
        given, settings = built.program, settings | {"built": built, "error": built.error}
    proof = Proof.of(given, promise, finds_phase, log=ProofLog(given.circuit) if keeps_chain else None, **settings)
    for number, link in enumerate(certificate.links(given), 1):
        try:
            if isinstance(link, Program):
                proof = _with_leg(proof, link, as_leg, keeps_chain)
            elif isinstance(link, Gadgets):
                proof = proof.with_gadgets(link)
            else:
                proof = proof.to(link) if isinstance(link, Circuit) else proof.through(link)
        except ProofError:
            raise ProofError(f"its step {number} does not hold") from None
    # Without a bound, very many steps could add their rounding up to any difference.
    if not proof.error <= rounding_per_turn(gates, proof.turns):
        raise ProofError(f"its rounding errors add up to {proof.rounding_error:.2g}")
    proof.check_error()
    return proof


def _with_leg(proof: Proof, leg: Program, as_leg: Callable[[Program], Program] | None, keeps_chain: bool) -> Proof:
    from superopt.checker.chain import compare_legs, end_of  # which needs Qiskit

    if as_leg is None:
        raise ProofError("only a device has layouts")
    comparison = compare_legs(end_of(proof), leg, find_phase=keeps_chain)
    error = proof.error + comparison.error
    if not keeps_chain:
        return replace(proof.continued(as_leg(leg)), error=error, finds_phase=False, block_numbers=None, earlier=None)
    # A certificate holds no phases, so those of the blocks count as the program's.
    phase, reached = Phase(comparison.phase + proof.circuit.to_nam()[1]), proof.result
    for own in (reached.phase, *filter(None, (fence.phase for fence in reached.fences))):
        phase.include(own)
    fences = [fence._replace(phase=Phase() if fence.boundary else None) for fence in leg.fences]
    return replace(proof.continued(as_leg(replace(leg, phase=phase, fences=fences))), error=error)


def _built(given: Program, certificate: Certificate, promise: Promise, on_device: bool) -> Built:
    uses, added = certificate.uses(given)
    try:
        return RecipeChecker(given.variables).built(given, uses, promise, added, on_device)
    except (ProofError, RecursionError):
        raise ProofError("a recipe in it does not hold") from None
