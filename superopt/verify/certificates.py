"""A certificate is the chain of a proof, kept so that anyone can go through its checks again."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import InputError, ProofError
from superopt.formats.program import Program
from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm
from superopt.formats.reader import read_circuit
from superopt.limits import core_count
from superopt.verify.certificate_file import Certificate, encode
from superopt.verify.checks import rounding_per_turn
from superopt.verify.compare import compare_programs
from superopt.verify.layouts import compare_under
from superopt.verify.proof import Proof
from superopt.verify.verdict import Verdict


class Reading(NamedTuple):
    """Which gates were read as fences: a device's own, or all but the standard ones. Either is sound."""

    keeps_native: bool = False
    as_written: bool = False

    @classmethod
    def of(cls, certificate: Certificate | None) -> "Reading":
        return cls(*(certificate is not None and bool(certificate.claim.get(name)) for name in cls._fields))


def certify(given: Program, proof: Proof, written: Program, reading: Reading) -> bytes:
    """`written` is the result as its user will read it."""
    assert proof.trail is not None
    claim = {"input": fingerprint(given), "output": fingerprint(written), **reading._asdict()}
    if not proof.promise.is_exact:
        claim |= {"promise": asdict(proof.promise), "approximation_error": proof.approximation_error}
    return encode(claim, proof.trail.links(), given.variables)


def fingerprint(program: Program) -> str:
    """Of the kinds of `nam` gate along each wire. It tells which circuit is meant; no proof rests on it."""
    circuit = program.circuit.to_nam()[0].without_idle_gates()
    gates = circuit[circuit.gates["kind"] != FENCE].gates
    wires = gates["wires"][:, :2].ravel()
    rows = np.stack([wires, np.repeat(gates["kind"], 2), gates["wires"][:, 1::-1].ravel()], axis=1)[wires >= 0]
    return hashlib.sha256(rows[np.argsort(rows[:, 0], kind="stable")].astype("<i4").tobytes()).hexdigest()


def compare_by_certificate(
    first: Program, second: Program, certificate: Certificate, promise: Promise = EXACT
) -> tuple[Verdict, str]:
    """In either order. If the certificate does not show them equal, nothing else may; the text then says why."""
    try:
        _replay(first, second, certificate, promise)
    except ProofError as error:
        verdict = compare_under(first, second, promise, is_quick=True)
        return verdict if verdict.equal is False else Verdict(None, "certificate"), _fault(error, certificate, promise)
    return Verdict(True, "certificate"), ""


def _fault(error: ProofError, certificate: Certificate, asked: Promise) -> str:
    """The steps are checked against the promise that is asked for. That of the claim only explains a refusal."""
    try:
        made = Promise.of(**certificate.claim.get("promise", {}))
    except (InputError, TypeError):
        made = EXACT
    is_weaker = any(own > other for own, other in zip(astuple(made), astuple(asked), strict=True))
    return f"{error}; it was made with {made.flags}" if is_weaker else str(error)


def _replay(first: Program, second: Program, certificate: Certificate, promise: Promise) -> None:
    ends, found = [certificate.claim.get(end) for end in ("input", "output")], [fingerprint(first), fingerprint(second)]
    if ends not in (found, found[::-1]):
        raise ProofError("it is for other circuits")
    try:
        _follow(*((first, second) if ends == found else (second, first)), certificate, promise)
    except ProofError:
        if found[0] != found[1]:
            raise
        _follow(second, first, certificate, promise)


def _follow(given: Program, written: Program, certificate: Certificate, promise: Promise) -> None:
    proof = Proof.of(given, promise, threads=core_count())
    for number, link in enumerate(certificate.links(given.circuit.width, given.variables), 1):
        try:
            proof = proof.to(link) if isinstance(link, Circuit) else proof.through(link)
        except ProofError:
            raise ProofError(f"its step {number} does not hold") from None
    # Without a bound, very many steps could add their rounding up to any difference.
    gates = given.circuit.nam_size() + written.circuit.nam_size()
    if not proof.error <= rounding_per_turn(gates, proof.turns):
        raise ProofError(f"its rounding errors add up to {proof.rounding_error:.2g}")
    proof.check_error()
    ends = _spellings(given, proof.circuit, Reading.of(certificate))
    if not any(compare_programs(end, written, is_quick=True) for end in ends):
        raise ProofError("it does not end at the result")


def _spellings(given: Program, circuit: Circuit, reading: Reading) -> Iterator[Program]:
    """Writing renames things, and joins unknowns in rounded expressions, so the end may have to be written too."""
    yield replace(given, circuit=circuit)
    if (spelling := given.spelling).declarations:
        text = write_qasm(given, circuit.to_nam()[0], spelling.version)
        yield read_qasm(text, "the end of the certificate", Path(), None, 0.0, *reading, spelling.dialect.name)
    elif given.variables.unknowns():
        yield read_circuit(given.to_qiskit(circuit.to_nam()[0]))
