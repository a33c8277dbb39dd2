"""The cache keeps the proof of the best result for each task. A run goes through it again, and trusts none of it."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from superopt.checker.certificate_file import Certificate, encode
from superopt.checker.programs.nesting import nested
from superopt.checker.proof import Link, Proof
from superopt.checker.replay import replayed
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE, NAM, GateType
from superopt.circuit.gateset import GateSet
from superopt.errors import ProofError, SuperoptError
from superopt.formats.cache_folder import CacheFolder
from superopt.formats.program import Program
from superopt.pipeline.options import Options
from superopt.search.record import Run
from superopt.translation.lowering import lowered_type, standard_type
from superopt.translation.standard import STANDARD_GATES, standard_operation

Stored = TypeVar("Stored")

# The share of the time for a search from the input, which sees structure that a stored result has lost.
FRESH_SHARE = 0.5


class Cache:
    """The entries for a `source` under the options, and whatever else of the `task` makes a result valid.

    `searches` counts the runs that have searched for them, so that each takes another seed.
    """

    def __init__(self, source: Program, options: Options, task: Sequence[object], run: Run) -> None:
        assert options.cache is not None
        self._source, self._options, self._run, self.searches = source, options, run, 0
        self._warnings = len(run.warnings)
        self._folder = CacheFolder(Path(options.cache), _key(source, options, task), run.warnings)

    def proofs(
        self, gate_set: GateSet | None, finds_phase: bool, as_leg: Callable[[Program], Program] | None = None
    ) -> list[tuple[str, Proof]]:
        """Return the name and the proof of each entry that holds. On a device, each leg is taken `as_leg`."""
        found = []
        for name, data in self._folder.entries():
            with self._ignoring_faults(name):
                found.append((name, self._replayed(Certificate(data, name), gate_set, finds_phase, as_leg)))
        return found

    def usable(self, proofs: Sequence[tuple[str, Proof]], finish: Callable[[Proof], Stored]) -> list[Stored]:
        """Return what `finish` makes of each, unless that finds it unfit for the task."""
        found = []
        for name, proof in proofs:
            with self._ignoring_faults(name):
                found.append(finish(proof))
        return found

    @contextmanager
    def _ignoring_faults(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # anyone can write an entry, and none may fail a run
            cause = str(error) if isinstance(error, SuperoptError) else f"it is corrupt ({error!r})"
            self._folder.ignore(cause if cause.startswith(name) else f"{name}: {cause}")

    def store(self, proof: Proof, is_new: bool) -> None:
        """Keep the run's result. If that is no `is_new` one, and nothing else has changed, its entry stays as it is."""
        assert proof.log is not None
        has_searched = bool(self._run.clock.steps + self._run.inner_steps)
        if not (is_new or has_searched or len(self._run.warnings) > self._warnings):
            self._folder.touch()
            return
        types = [
            [each.name, [p if isinstance(p, float) else None for p in each.params]] for each in proof.circuit.types
        ]
        claim = {"types": types, "searches": self.searches + has_searched, "keeps_operations": proof.built is not None}
        links = _without_repeats([*proof.log.links(), proof.circuit])
        start = proof.built.program if proof.built else self._source
        self._folder.replace(encode(claim, links, self._source.variables, start.fences, proof.built))

    def _replayed(
        self,
        certificate: Certificate,
        gate_set: GateSet | None,
        finds_phase: bool,
        as_leg: Callable[[Program], Program] | None,
    ) -> Proof:
        if self._source.has_operations != bool(certificate.claim["keeps_operations"]):
            raise ProofError("it is for another program")
        proof = replayed(self._source, certificate, self._options.promise, as_leg, finds_phase, keeps_chain=True)
        known = [*(gate_set.types if gate_set else ()), *proof.start.circuit.types, *self._source.circuit.types]
        named = _with_names(proof.circuit, certificate.claim["types"], known, proof)
        self.searches = max(self.searches, int(certificate.claim["searches"]) % 2**31)
        proof = proof.to(named)
        _check_wires(proof.result)
        return proof


def _check_wires(program: Program) -> None:
    """Raise `ProofError` unless it can be written: gates may cancel where none may stand."""
    wires, is_fence = program.circuit.gates["wires"], program.circuit.gates["kind"] == FENCE
    if np.any(wires[~is_fence] >= program.registers.qubits) or np.any(wires[is_fence, 1] != program.circuit.width - 1):
        raise ProofError("a gate in it has wrong wires")
    nested(program)


def _without_repeats(links: Sequence[Link]) -> list[Link]:
    """Return them without each circuit that the next is the same as. Every replay adds such."""

    def content(link: Link) -> object:
        return (link.gates.tobytes(), [each.body for each in link.types]) if isinstance(link, Circuit) else id(link)

    return [[*same][-1] for _, same in groupby(links, content)]


def _with_names(circuit: Circuit, names: Sequence[Any], known: Sequence[GateType], proof: Proof) -> Circuit:
    """Return it with the gates that have these names and parameters, or if one is unknown, in `nam` gates."""
    if circuit.is_nam:
        return circuit
    types = [NAM[0]]
    for stored, (name, params) in zip(circuit.types[1:], names[1:], strict=True):
        own = [each for each in known if each.name == name and each.body == stored.body]
        if not own and name in STANDARD_GATES and None not in params:
            own = [
                lowered_type(standard_operation(name, *params), proof.variables)[0] if params else standard_type(name)
            ]
        if not own or (own[0].arity, own[0].turning) != (stored.arity, stored.turning):
            return circuit.to_nam()[0]
        types.append(own[0])
    return replace(circuit, types=tuple(types))


def _key(source: Program, options: Options, task: Sequence[object]) -> str:
    """Return a hash of the program and the task. No proof rests on it."""
    circuit, variables = source.circuit, source.variables
    fences = [
        (
            each.operation.name,
            each.qubits,
            each.held,
            each.boundary,
            each.blocks,
            each.meaning and each.meaning.operation,
        )
        for each in source.fences
    ]
    unknowns = [
        [*map(str, variables.terms(number).items())]
        for number in sorted({*circuit.gates["angle"]["variable"].tolist()})
    ]
    rates = [sorted(own.items()) for own in (options.error_rates, options.local_error_rates)]
    described = [(each.name, each.body) for each in circuit.types], circuit.width, fences, unknowns
    digest = hashlib.sha256(repr((described, options.cost, rates, options.promise, task)).encode())
    digest.update(circuit.gates.astype(circuit.gates.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()[:32]
