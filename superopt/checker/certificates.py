"""A certificate is the chain of a proof, kept so that anyone can go through its checks again."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from superopt.checker.certificate_file import Certificate, DeviceReading, encode
from superopt.checker.chain import end_of, equal_under_layouts, with_angles_as_written
from superopt.checker.compare import compare_programs
from superopt.checker.layouts import compare_under
from superopt.checker.proof import Proof
from superopt.checker.replay import replayed
from superopt.checker.verdict import Verdict
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE
from superopt.circuit.promise import EXACT, Promise
from superopt.errors import InputError, ProofError
from superopt.formats.program import Program
from superopt.formats.qasm.reading import read_qasm
from superopt.formats.qasm.writer import write_qasm
from superopt.formats.reader import read_circuit


class Reading(NamedTuple):
    """The gates that were read as fences: a device's own, all but the standard ones, or operations. Each is sound."""

    keeps_native: bool = False
    as_written: bool = False
    keeps_operations: bool = False

    @classmethod
    def of(cls, certificate: Certificate | None) -> "Reading":
        return cls(*(certificate is not None and bool(certificate.claim.get(name)) for name in cls._fields))


def certify(
    given: Program, proof: Proof, written: Program, reading: Reading, device: DeviceReading | None = None
) -> bytes:
    """Return the certificate of a proof. `written` is the result as its user will read it."""
    assert proof.log is not None
    promise = proof.first_leg.promise
    reading, start = (
        reading._replace(keeps_operations=proof.built is not None),
        proof.built.program if proof.built else given,
    )
    claim = {"input": fingerprint(given), "output": fingerprint(written), **reading._asdict()}
    claim |= {} if device is None else {"device": device._asdict()}
    if not promise.is_exact:
        claim |= {"promise": promise.fields(), "approximation_error": proof.approximation_error}
    return encode(claim, proof.log.links(), given.variables, start.fences, proof.built)


def fingerprint(program: Program) -> str:
    """Return a hash of the kinds of `nam` gate along each wire, which names the circuit. No proof rests on it."""
    circuit = program.circuit.to_nam()[0].without_idle_gates()
    gates = circuit[circuit.gates["kind"] != FENCE].gates
    wires = gates["wires"][:, :2].ravel()
    rows = np.stack([wires, np.repeat(gates["kind"], 2), gates["wires"][:, 1::-1].ravel()], axis=1)[wires >= 0]
    return hashlib.sha256(rows[np.argsort(rows[:, 0], kind="stable")].astype("<i4").tobytes()).hexdigest()


def compare_by_certificate(
    first: Program, second: Program, certificate: Certificate, promise: Promise = EXACT
) -> tuple[Verdict, str]:
    """Return the verdict, in either order, and why the certificate fails if it does. Nothing else may prove them."""
    try:
        _replay(first, second, certificate, promise)
    except ProofError as error:
        verdict = compare_under(first, second, promise, is_quick=True)
        return verdict if verdict.equal is False else Verdict(None, "certificate"), _fault(error, certificate, promise)
    return Verdict(True, "certificate"), ""


def _fault(error: ProofError, certificate: Certificate, asked: Promise) -> str:
    """Return why it was refused. The promise of its claim only explains that, and is never what is checked."""
    try:
        fields = dict(certificate.claim.get("promise", {}))
        clean = tuple(sorted(map(int, fields.pop("clean", ()))))
        made = replace(Promise.of(**fields), clean=clean)
    except (InputError, TypeError, ValueError, OverflowError):
        made = EXACT
    pairs = zip(astuple(made), astuple(replace(asked, clean=made.clean)), strict=True)
    is_weaker = any(own > other for own, other in pairs) or not {*made.clean} <= {*asked.clean}
    return f"{error}; it was made with {made.flags}" if is_weaker else str(error)


def _replay(first: Program, second: Program, certificate: Certificate, promise: Promise) -> None:
    if certificate.device:
        first, second = (_on_device(each, certificate.device, Reading.of(certificate)) for each in (first, second))
    ends, found = [certificate.claim.get(end) for end in ("input", "output")], [fingerprint(first), fingerprint(second)]
    if ends not in (found, found[::-1]):
        raise ProofError("it is for other circuits")
    try:
        _follow(*((first, second) if ends == found else (second, first)), certificate, promise)
    except ProofError:
        if found[0] != found[1]:
            raise
        _follow(second, first, certificate, promise)


def _on_device(program: Program, device: DeviceReading, reading: Reading) -> Program:
    """Return the program as it is read for a device, which has gates of its own and routes the inside of a box."""
    lacks_operations = reading.keeps_operations and program.notation.is_physical and not program.layouts
    if not device.own_gates and not lacks_operations and all(fence.operation.name != "box" for fence in program.fences):
        return program
    own = read_circuit(
        program.original, kept=device.own_gates, opens_boxes=True, keeps_operations=reading.keeps_operations
    )
    return replace(own, layouts=program.layouts)


def _follow(given: Program, written: Program, certificate: Certificate, promise: Promise) -> None:
    device = certificate.device
    as_leg = (lambda leg: leg) if device else None
    proof = replayed(replace(given, layouts=None), certificate, promise, as_leg, result=written.circuit)
    if device:
        if written.layouts is not None:  # a file does not say which spare qubit is which
            written = replace(written, layouts=written.layouts.in_order_of(end_of(proof).layouts_or_identity))
        ends: Iterable[Program] = [with_angles_as_written(end_of(proof)), end_of(proof)]
        is_reached = any(equal_under_layouts(end, written, device.dt) for end in ends)
    else:
        ends = _spellings(proof.start, proof.circuit, Reading.of(certificate))
        is_reached = any(compare_programs(end, written, is_quick=True) for end in ends)
    if not is_reached:
        raise ProofError("it does not end at the result")


def _spellings(given: Program, circuit: Circuit, reading: Reading) -> Iterator[Program]:
    """Yield the end as it is, and then as written: writing renames things, and joins unknowns with rounding."""
    yield replace(given, circuit=circuit)
    if (notation := given.notation).declarations:
        text = write_qasm(given, circuit.to_nam()[0], notation.version)
        yield read_qasm(
            text,
            "the end of the certificate",
            Path(),
            None,
            0.0,
            *reading._replace(keeps_operations=False),
            notation.dialect.name,
        )
    elif given.variables.unknowns():
        yield read_circuit(given.to_qiskit(circuit.to_nam()[0]))
