"""The stage that builds Toffoli and T gates anew, with the clean qubits, ancillas and measurements of the promise."""

import random
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from time import monotonic

import numpy as np

from superopt import limits
from superopt.checker.gadgets import clean_wires, compare_part
from superopt.checker.proof import Proof
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, in_turn, joined, rewired
from superopt.circuit.gadgets import AND, GADGET_TYPES, MEASURE, UNAND, Gadgets
from superopt.circuit.gates import FENCE, H
from superopt.formats.program import Program
from superopt.pipeline.plan import Plan
from superopt.rewriting.cancelling import without_inverse_pairs
from superopt.search.clock import TimeBudget
from superopt.search.proof_guard import ProofGuard
from superopt.search.record import Run
from superopt.synthesis.gadgets.allocation import Allowance
from superopt.synthesis.gadgets.design import Design, Section, designs_for

# The shares of the time for the whole stage, and of that, for making designs.
_SHARE, _DESIGNING = 0.65, 0.75
_MOST_DESIGNS = 4
# The most `h` gates in a part, since its proof takes quadratic time; and the most of any gates.
_MOST_HADAMARDS, _LONGEST_PART = 1500, 100_000
# The seconds that a design and its proof take for each gate. So few gates get them however little time there is.
_GATE_SECONDS, _ALWAYS_DESIGNED = 7e-5, 1000
# The work of one step, and per pair of gates that count, the work without a gain after which a search has converged.
_STEP_WORK, _PATIENCE = 150_000, 60_000


def with_gadgets(proof: Proof, plan: Plan, run: Run) -> Proof | None:
    """Extend the proof of no steps to a program with gadgets, if the plan has any use for them."""
    program, time = proof.result, run.clock.whole_time().portion(_SHARE)
    if (allowance := _allowance(plan, program)) is None or run.clock.interrupt.is_set():
        return None
    parts = [part for gates in _between_fences(program) for part in _parts(gates)]
    zeros = plan.promise.zeros(program.registers.qubits, program.ancillas)
    is_small, designing = program.circuit.nam_size() <= _ALWAYS_DESIGNED, time.portion(_DESIGNING)
    searches = {
        number: _PartSearch(
            part, clean, allowance, proof.variables, lambda: not is_small and bool(time.reason_to_abandon())
        )
        for number, (part, clean) in enumerate(zip(parts, clean_wires(program, parts, zeros), strict=True))
        if clean is not None and part.t_count()
    }
    for _ in range(_MOST_DESIGNS):  # in turns, so that every part has one before any has two
        for number, search in searches.items():
            if is_small or (designing.affords(_GATE_SECONDS * len(parts[number])) and not time.reason_to_abandon()):
                search.add_design()
    searches = {number: search for number, search in searches.items() if search.proved}
    if searches and (allowance.may_measure or not allowance.uses_ands):
        time = time.portion(1.0, leaving=2 * sum(search.proof_seconds for search in searches.values()))
        with suppress(TimeoutError):
            _improve([*searches.values()], time, proof.threads, random.Random(plan.seed), run)
    if not searches:
        return None
    step = _step(parts, {number: search.result() for number, search in searches.items()}, program.registers.qubits)
    if allowance.uses_ands and not step.after.letter_counts[[AND, UNAND, MEASURE]].any():
        return None
    return ProofGuard(run, trusted=True).attempt(proof.with_gadgets, step)


def _allowance(plan: Plan, program: Program) -> Allowance | None:
    promise, objective = plan.promise, plan.objective
    if plan.rules_only or objective.coupling is not None or program.layouts or not objective.spellings.is_universal:
        return None
    if not (promise.clean or promise.from_zero or promise.allows_additions or objective.keeps_toffolis):
        return None
    spare = min(promise.ancillas - program.ancillas, limits.QUBITS - program.registers.qubits)
    return Allowance(
        spare * (objective.cost.name in ("t", "toffoli")), promise.feed_forward, not objective.keeps_toffolis
    )


def _between_fences(program: Program) -> Iterator[Circuit]:
    """Yield the circuit in runs: gates, each as early as the fences allow, and the fences between them."""
    circuit = program.circuit
    ends = np.cumsum([len(fence.wire_sequence) for fence in program.fences], dtype=int)
    passed, marks, turns = [0] * circuit.width, iter(np.repeat(ends, np.diff(ends, prepend=0)).tolist()), []
    for kind, wires, _ in circuit if program.fences else ():
        level = next(marks) if kind == FENCE else max(passed[wire] for wire in wires)
        turns.append(2 * level - (kind == FENCE))
        for wire in wires:
            passed[wire] = level
    order = np.argsort(turns or np.zeros(len(circuit)), kind="stable")
    circuit, is_fence = circuit[order], circuit.gates["kind"][order] == FENCE
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(is_fence)) + 1).tolist(), len(circuit)]):
        yield circuit[first:last]


def _parts(run: Circuit) -> Iterator[Circuit]:
    """Yield it in `nam` gates, in parts of about one size, each but the first beginning with an `h`."""
    run = without_inverse_pairs(run.to_nam()[0].without_idle_gates())
    places = np.flatnonzero(run.gates["kind"] == H)
    count = min(max(len(places) // _MOST_HADAMARDS, len(run) // _LONGEST_PART), len(places)) + 1
    cuts = places[np.arange(1, count) * len(places) // count].tolist()
    return (run[first:last] for first, last in pairwise([0, *cuts, len(run)]))


class _PartSearch:
    """The designs for a part. What the checker has `proved` of each is kept, in case it cannot follow later gains."""

    def __init__(
        self,
        part: Circuit,
        clean: Collection[int],
        allowance: Allowance,
        variables: Variables,
        is_stopped: Callable[[], bool],
    ) -> None:
        self._part, self._variables, self._wires = part, variables, _wires_for(part, clean)
        self._zeros = {place for place, wire in enumerate(self._wires.tolist()) if wire in clean}
        self._coming = designs_for(part.on_wires(self._wires), self._zeros, allowance, is_stopped)
        self.proved: dict[Design, list[Section]] = {}
        self.proof_seconds = 0.0

    def add_design(self) -> None:
        with suppress(TimeoutError):
            if (design := next(self._coming, None)) and design.sections and self._holds(design, design.sections):
                self.proved[design] = list(design.sections)

    def _holds(self, design: Design, sections: list[Section]) -> bool:
        after, began = design.circuit(sections), monotonic()
        zeros = self._zeros.union(range(design.before.width, after.width))
        comparison = compare_part(design.before, after, zeros, self._variables)
        self.proof_seconds = max(self.proof_seconds, monotonic() - began)
        return bool(comparison.equal)

    def result(self) -> tuple[Circuit, Circuit]:
        """Return the smallest design that is proved: its start, and its gadgets, with ancillas after all wires."""
        options = [(design, own) for design, first in self.proved.items() for own in (first, design.sections)]
        options.sort(key=lambda option: Design.size_of(option[1]))
        design, sections = next(each for each in options if each[1] is self.proved[each[0]] or self._holds(*each))
        after, width = design.circuit(sections), self._part.width
        wire_map = np.append(self._wires, np.arange(after.width - len(self._wires)) + width)
        before = Circuit(rewired(design.before.gates, wire_map), width)
        return before, Circuit(rewired(after.gates, wire_map), width + len(wire_map) - len(self._wires), GADGET_TYPES)


def _wires_for(part: Circuit, clean: Collection[int]) -> np.ndarray:
    """Return the wires that it uses, and as many idle clean ones as it could borrow."""
    used = part.used_wires()
    return np.union1d(used, np.array(sorted(set(clean).difference(used.tolist()))[: part.t_count()], int))


def _improve(searches: list[_PartSearch], time: TimeBudget, workers: int, generator: random.Random, run: Run) -> None:
    """Walk on the forms of the designs, mostly those of the best, until that stops paying."""
    work = work_at_gain = 0
    largest = max(
        len(each.form.products) + len(each.form.columns) // 4 for s in searches for d in s.proved for each in d.sections
    )
    patience = min(_PATIENCE * largest**2, time.work_left(workers) * workers / 2)
    with ThreadPoolExecutor(workers) as pool:
        while largest > 1 and time.has_steps and not time.reason_to_abandon():
            tasks = [(*_drawn(searches, generator), random.Random(generator.getrandbits(64))) for _ in range(workers)]
            forms = list(pool.map(lambda task: task[0].changed(task[1], _STEP_WORK, task[2]), tasks))
            gains = [design.offer(number, form) for (design, number, _), form in zip(tasks, forms, strict=True)]
            run.clock.steps, work = run.clock.steps + workers, work + workers * _STEP_WORK
            run.record_payoff("gadgets", workers, sum(gains))
            work_at_gain = work if any(gains) else work_at_gain
            if work - work_at_gain > max(patience, 2 * work_at_gain):
                break


def _drawn(searches: list[_PartSearch], generator: random.Random) -> tuple[Design, int]:
    """Return a design and one of its sections, by their sizes and by how near the design is to its part's best."""
    options, weights = [], []
    for search in searches:
        for rank, design in enumerate(sorted(search.proved, key=lambda each: Design.size_of(each.sections))):
            options += [(design, number) for number in range(len(design.sections))]
            weights += [(section.size.cost + 1e-3) / (1 + rank) for section in design.sections]
    return generator.choices(options, weights)[0]


def _step(parts: list[Circuit], results: dict[int, tuple[Circuit, Circuit]], qubits: int) -> Gadgets:
    """Return the parts with some replaced. The ancillas go between the qubits and the two wires of the fences."""
    width = max(after.width for _, after in results.values())
    wire_map = np.array([*range(qubits), width - 2, width - 1, *range(qubits, width - 2)])
    befores, afters = zip(*(results.get(number, (part, part)) for number, part in enumerate(parts)), strict=True)
    after = Circuit(rewired(joined([each.gates for each in afters]), wire_map), width, GADGET_TYPES)
    ends = (np.cumsum([*map(len, own)]).tolist() for own in (befores, afters))
    return Gadgets(in_turn(befores), after, list(zip(*ends, strict=True)))
