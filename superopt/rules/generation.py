"""From a gate set to a ruleset: enumerate, group, confirm, prune and compile."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from superopt.circuit.gates import MAX_WIDTH
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.limits import core_count
from superopt.rules.enumeration import Enumeration, alphabets
from superopt.rules.ruleset import RuleGate, Ruleset, assemble

# Told the name of a phase, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], object]

PAIRINGS = ("all", "representative")
_BYTES_PER_CANDIDATE = 200
_TRIAL_CANDIDATES = 200_000
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def generate_ruleset(
    gate_set: GateSet, qubits: int, gates: int, pairs: str = "all", progress: Progress = lambda *_: None
) -> Ruleset:
    _check_request(gate_set, qubits, gates, pairs)
    rule_gates: list[RuleGate] = []
    circuits: list[np.ndarray] = []
    rules = []
    origin: dict[str, Any] = {"qubits": qubits, "gates": gates, "pairs": pairs, "circuits": 0, "classes": 0}
    constant, *others = alphabets(gate_set, qubits)
    with ThreadPoolExecutor(core_count()) as pool, ThreadPoolExecutor(1) as aside:

        def enumerated(alphabet: list[RuleGate], report: Progress = lambda *_: None) -> tuple:
            enumeration = Enumeration(gate_set, alphabet, qubits, gates, pool.map)
            for length in range(gates):
                enumeration.grow()
                report("circuits", length + 1, gates + 1)
            return alphabet, enumeration, *enumeration.rule_pairs(pairs == "representative")

        symbolic = aside.map(enumerated, others)
        try:
            results = [enumerated(constant, progress), *symbolic]
        finally:
            pool.shutdown(cancel_futures=True)  # after a signal, this ends the other enumeration too
    progress("circuits", gates + 1, gates + 1)
    for alphabet, enumeration, words, found in results:
        rule_gates += [rule_gate for rule_gate in alphabet if rule_gate not in rule_gates]
        rules.append(found + sum(map(len, circuits)))
        circuits.append(np.array([rule_gates.index(rule_gate) for rule_gate in alphabet] + [-1], np.int16)[words])
        origin["circuits"] += enumeration.circuit_count
        origin["classes"] += enumeration.class_count

    all_rules = np.concatenate(rules)
    total, done = int(np.count_nonzero(np.bincount(all_rules[:, 0]))), 0

    def on_accept(count: int) -> None:
        nonlocal done
        done += count
        progress("matcher", min(done, total), total)

    return assemble(gate_set, rule_gates, np.concatenate(circuits), all_rules, origin, on_accept)


def _check_request(gate_set: GateSet, qubits: int, gates: int, pairs: str) -> None:
    if pairs not in PAIRINGS:
        raise InputError(f"pairs must be {' or '.join(PAIRINGS)}, not {pairs!r}")
    narrowest = min(gate_type.arity for gate_type in gate_set.types[1:])
    if qubits < narrowest or gates < 1:
        raise InputError(f"rules of {gate_set.name} need at least {narrowest} qubit(s) and one gate")
    if qubits > MAX_WIDTH:
        raise InputError(
            f"rules span at most {MAX_WIDTH} qubits: on {qubits}, each matrix alone "
            f"would need an estimated {_size(2 * qubits + 4)} of memory"
        )
    needed, available = -math.inf, _available_bytes()
    for alphabet in alphabets(gate_set, qubits):
        needed = np.logaddexp2(needed, _log2_bytes_needed(gate_set, alphabet, qubits, gates))
        if needed > math.log2(available):
            raise InputError(
                f"{gates} gates of {gate_set.name} on {qubits} qubits need an estimated {_size(needed)} "
                f"of memory, and {_size(math.log2(available))} is free; ask for fewer gates or qubits"
            )
        if math.log2(gates + 1) + qubits + gates * math.log2(len(alphabet) + 1) > 62:
            raise InputError(f"circuits of {gates} gates from {len(alphabet)} are too many to number")


def _log2_bytes_needed(gate_set: GateSet, alphabet: Sequence[RuleGate], qubits: int, gates: int) -> float:
    """Enumerate the first few lengths, and assume that classes go on growing as they last did."""
    matrices = 32 * len(alphabet) * 4**qubits
    counts = [1, len(alphabet)]
    if matrices < 2**26:
        trial = Enumeration(gate_set, alphabet, qubits, gates)
        counts = [1]
        while len(counts) < min(gates, 12) and counts[-1] * len(alphabet) < _TRIAL_CANDIDATES:
            trial.grow()
            counts.append(trial.class_count)
    growth = counts[-1] / counts[-2] if len(counts) > 1 else 1
    classes = math.log2(counts[-1]) + max(gates - len(counts), 0) * math.log2(growth)
    per_class = len(alphabet) * _BYTES_PER_CANDIDATE + 48 * 2**qubits
    return max(classes + math.log2(per_class), math.log2(matrices))


def _available_bytes() -> int:
    import psutil  # most runs never get here

    available = psutil.virtual_memory().available
    try:
        return min(available, int(_CGROUP_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or one without a limit
        return available


def _size(log2_bytes: float) -> str:
    exponent = log2_bytes * math.log10(2) - 9
    return f"{10**exponent:,.1f} GB" if exponent < 7 else f"10^{exponent:.0f} GB"
