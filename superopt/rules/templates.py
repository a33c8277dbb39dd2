"""Rules from templates: circuits that equal the identity.

Any subword of a template, read cyclically and in either direction, may be replaced by the inverse of the rest.
Rules that exchange commuting gates come with them, so that a walk can bring the gates of a match together.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import islice, permutations, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from superopt.checker.circuits.checks import TOLERANCE, by_frame, by_matrices
from superopt.circuit.angles import Angle, Variables
from superopt.circuit.circuit import Circuit
from superopt.circuit.dense import distance, nam_gates
from superopt.circuit.gates import FENCE_TYPE, MAX_WIDTH, NAM, GateType
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.files import read_text
from superopt.formats.qasm.source import located
from superopt.rules.editing import from_rules
from superopt.rules.ruleset import NO_FACTORS, RuleGate, Ruleset, Word
from superopt.translation.lowering import lowered_type, symmetric_ports
from superopt.translation.operations import operation_for
from superopt.translation.spellings import spellings_for
from superopt.translation.standard import ROTATIONS, is_standard
from superopt.translation.translator import Translator

# Orders of a template's commuting gates beside the written one; each gives its shortest subwords that gain.
_MOST_ORDERS = 12
# A longer template gives only the subwords that are about half of it, and itself: compiling all would take too long.
_LONGEST_IN_FULL = 12
_SAMPLE_ANGLES = (0.7, 1.9)


class Template(NamedTuple):
    name: str
    circuit: Circuit


def read_templates(paths: Iterable[str | Path], gate_set: GateSet | None) -> list[Template]:
    """Read the templates. Each path is a QASM file, or a folder of them."""
    templates = []
    for path in map(Path, paths):
        from superopt.formats.qasm.reading import read_qasm  # Qiskit is slow to import

        files = sorted(path.glob("*.qasm")) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: the folder holds no .qasm templates")
        for file in files:
            program = read_qasm(read_text(file), str(file), file.parent, gate_set)
            circuit = program.circuit.on_wires(program.circuit.used_wires())
            if circuit.is_opaque().any():
                raise InputError(f"{file}: a template may hold only unitary gates with numeric angles")
            if circuit.width > MAX_WIDTH or len(circuit) > 64:
                raise InputError(f"{file}: a template may have at most {MAX_WIDTH} qubits and 64 gates")
            if not (by_frame(circuit, circuit[:0], program.variables).equal or by_matrices(circuit, circuit[:0]).equal):
                raise InputError(f"{file}: the template is not the identity")
            templates.append(Template(str(file), circuit))
    return templates


def gate_set_of(templates: Sequence[Circuit], circuit: Circuit) -> GateSet:
    """Return the gates that the templates and the circuit are written in, and the inverses of the templates' gates."""
    ours, theirs = (
        [each.types[kind] for each in circuits for kind in np.unique(each.gates["kind"]).tolist() if kind]
        for circuits in (templates, [circuit])
    )
    inverses = [operation_for(each, *each.params).inverse() for each in ours if not each.is_rotation]
    ours += [
        lowered_type(each, Variables())[0] for each in inverses if is_standard(each) and each.name not in ROTATIONS
    ]
    named = {each.name: None for each in ours + theirs if each.params or each.is_rotation}
    # Of the gates with parameters built in, rules need know only those of the templates.
    known = dict.fromkeys(ours + [each for each in theirs if not each.params])
    types = (FENCE_TYPE, *(replace(each, symmetric=symmetric_ports(each)) for each in known))
    eighths = ((), *(tuple(range(1, 8)) if each.is_rotation else (0,) for each in known))
    return GateSet("as written", types, eighths, tuple(named))


def in_gate_set(template: Template, gate_set: GateSet) -> Circuit:
    name, circuit = template
    if (foreign := gate_set.foreign_gate(circuit)) is None:
        return circuit.without_idle_gates()
    lowered = circuit.to_nam()[0].without_idle_gates()
    if gate_set.types == NAM:
        return lowered
    with located(name):
        if not spellings_for(gate_set).is_universal:
            raise InputError(f"the gate {foreign.name} cannot be written in the gate set {gate_set.name}")
        return Translator(gate_set, dict.fromkeys(gate_set.names, 1.0)).translate(lowered).after


def with_pinned_angles(gate_set: GateSet, circuits: Sequence[Circuit]) -> GateSet:
    """Return the set with a type for each of their gates, and each inverse rotation, that rules could not name."""
    extra: dict[GateType, None] = {}
    for circuit in map(gate_set.adopt, circuits):
        for kind, wires, angle in circuit:
            gate_type = circuit.types[kind]
            for radians in (angle.radians, -angle.radians) if angle.rest else ():
                body = tuple(nam_gates(gate_type, tuple(range(len(wires))), Angle(rest=radians)))
                extra[replace(gate_type, body=body, turning=None, params=(radians,))] = None
            if kind >= len(gate_set.types):
                extra[gate_type] = None
    return replace(gate_set, types=(*gate_set.types, *extra), eighths=(*gate_set.eighths, *[(0,)] * len(extra)))


def template_ruleset(gate_set: GateSet, circuits: Sequence[Circuit]) -> Ruleset:
    """Return the rules of these templates, which must be in the gate set, with their angles pinned."""
    words = [
        tuple(RuleGate(kind, wires, angle.eighths) for kind, wires, angle in gate_set.adopt(each)) for each in circuits
    ]
    return _compiled(gate_set, tuple(words))


@lru_cache(maxsize=4)
def _compiled(gate_set: GateSet, words: tuple[Word, ...]) -> Ruleset:
    algebra = _Algebra(gate_set)
    rules = [rule for word in words for component in _components(word) for rule in algebra.subwords(component)]
    return from_rules(gate_set, [*rules, *algebra.commutations()], {"templates": len(words)})


def _components(word: Word) -> Iterator[Word]:
    """Yield the connected components of an identity, each of which is an identity too."""
    groups: list[set[int]] = []
    for rule_gate in word:
        apart = [group for group in groups if group.isdisjoint(rule_gate.wires)]
        groups = [*apart, set(rule_gate.wires).union(*(group for group in groups if group not in apart))]
    return (tuple(rule_gate for rule_gate in word if rule_gate.wires[0] in group) for group in groups)


class _Algebra:
    """Inverses and commutation in one gate set, from matrices."""

    def __init__(self, gate_set: GateSet) -> None:
        self.gate_set = gate_set
        self.constants = [
            RuleGate(kind, tuple(range(gate_type.arity)), eighths)
            for kind, gate_type in enumerate(gate_set.types)
            for eighths in gate_set.eighths[kind]
        ]
        self.inverse_of = cache(self._inverse_of)
        self.commute = cache(self._commute)

    def subwords(self, template: Word) -> Iterator[tuple[Word, Word]]:
        size = len(template)
        in_full = size <= _LONGEST_IN_FULL
        first_lengths = range(max(1, size // 2 - 1), size + 1) if in_full else {(size + 1) // 2, size // 2 + 1, size}
        for number, order in enumerate(islice(self._orders(template), 1 + _MOST_ORDERS * in_full)):
            lengths = [size // 2 + 1] if number else sorted(first_lengths)
            for word in filter(None, (order, self._inverse(order))):
                for start, length in product(range(len(word)), lengths):
                    turned = word[start:] + word[:start]
                    if (rest := self._inverse(turned[length:])) is not None:
                        yield turned[:length], rest

    def commutations(self) -> Iterator[tuple[Word, Word]]:
        turning = [
            RuleGate(kind, tuple(range(each.arity)))
            for kind, each in enumerate(self.gate_set.types)
            if each.is_rotation
        ]
        firsts = [rule_gate._replace(factors=(1, *NO_FACTORS[1:])) for rule_gate in turning]
        seconds = [rule_gate._replace(factors=(0, 1, *NO_FACTORS[2:])) for rule_gate in turning]
        fixed = [rule_gate for rule_gate in self.constants if not self.gate_set.types[rule_gate.kind].is_rotation]
        for first, second in [*product(self.constants, repeat=2), *product(firsts + fixed, seconds + fixed)]:
            arity = len(first.wires)
            for wires in permutations(range(arity + len(second.wires) - 1), len(second.wires)):
                new = [wire for wire in wires if wire >= arity]
                placed = second._replace(wires=wires)
                if new == list(range(arity, arity + len(new))) and self.commute(first, placed):
                    yield (first, placed), (placed, first)

    def _orders(self, template: Word) -> Iterator[Word]:
        """Yield the template, then its other cyclic orders of commuting gates, nearest first."""
        queue, seen = [template], {_least_turn(template)}
        for word in queue:
            yield word
            for start in range(len(word) if len(word) > 2 else 0):
                first, second, *rest = word[start:] + word[:start]
                if self.commute(first, second) and (other := _least_turn((second, first, *rest))) not in seen:
                    seen.add(other)
                    queue.append(other)

    def _inverse(self, word: Word) -> Word | None:
        inverse: list[RuleGate] = []
        for rule_gate in reversed(word):
            if (undo := self.inverse_of(rule_gate._replace(wires=tuple(range(len(rule_gate.wires)))))) is None:
                return None
            inverse += [each._replace(wires=rule_gate.wires) for each in undo]
        return tuple(inverse)

    def _inverse_of(self, rule_gate: RuleGate) -> Word | None:
        """Return one gate if the set has it, and else a power of the gate itself."""
        singles = [(other,) for other in self.constants if other.wires == rule_gate.wires]
        options = [(rule_gate,), *singles, *((rule_gate,) * power for power in range(2, 8))]
        return next((word for word in options if self._are_equal((rule_gate, *word), ())), None)

    def _commute(self, first: RuleGate, second: RuleGate) -> bool:
        return set(first.wires).isdisjoint(second.wires) or self._are_equal((first, second), (second, first))

    def _are_equal(self, left: Word, right: Word) -> bool:
        wires = sorted({wire for rule_gate in left for wire in rule_gate.wires})
        products = [np.eye(1 << len(wires), dtype=complex)] * 2
        for side, word in enumerate((left, right)):
            for rule_gate in word:
                local = rule_gate._replace(wires=tuple(map(wires.index, rule_gate.wires)))
                products[side] = local.matrix(self.gate_set, len(wires), _SAMPLE_ANGLES) @ products[side]
        return distance(*products)[0] < TOLERANCE / 100


def _least_turn(word: Word) -> Word:
    return min(word[start:] + word[:start] for start in range(len(word)))
