"""The stage that builds Toffoli and T gates anew, with the clean qubits, ancillas and measurements of the promise."""

import random
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from superopt import limits
from superopt.checker.gadgets import clean_wires, compare_part
from superopt.checker.proof import Proof
from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Circuit, in_turn, joined, rewired
from superopt.circuit.gadgets import GADGET_TYPES, Gadgets
from superopt.circuit.gates import FENCE
from superopt.formats.program import Program
from superopt.pipeline.plan import Plan
from superopt.search.clock import TimeBudget
from superopt.search.proof_guard import ProofGuard
from superopt.search.record import Run
from superopt.synthesis.gadgets.allocation import Allowance
from superopt.synthesis.gadgets.design import Design, Section, designs_for

# The shares of the time for the whole stage, and of that, for designs beyond the first of each part.
_SHARE, _DESIGNING = 0.65, 0.4
# The most `nam` gates in a part, since its proof takes quadratic time; and the seconds for each of them.
_LONGEST_PART, _GATE_SECONDS = 16_000, 1e-4
# The work of one step, and per pair of gates that count, the work without a gain after which a search has converged.
_STEP_WORK, _PATIENCE = 150_000, 60_000


def with_gadgets(proof: Proof, plan: Plan, workers: int, run: Run) -> Proof | None:
    """Extend the proof of no steps to a program with gadgets, if the plan has any use for them."""
    program, time = proof.result, run.clock.whole_time().portion(_SHARE)
    if (allowance := _allowance(plan, program)) is None or run.clock.interrupt.is_set():
        return None
    parts = [part.to_nam()[0].without_idle_gates() for part in _parts(program)]
    zeros = plan.promise.zeros(program.registers.qubits, program.ancillas)
    designing, searches = time.portion(_DESIGNING), dict[int, _PartSearch]()
    for number, (part, clean) in enumerate(zip(parts, clean_wires(program, parts, zeros), strict=True)):
        if clean is not None and part.t_count() and not run.clock.is_up_after(len(program.circuit)):
            searches[number] = _PartSearch(part, clean, allowance, proof.variables)
    for search in searches.values():
        search.add_designs(designing)
    searches = {number: search for number, search in searches.items() if search.proved}
    if not searches:
        return None
    if allowance.may_measure or not allowance.uses_ands:
        checking = _GATE_SECONDS * sum(len(parts[number]) for number in searches)
        _improve([*searches.values()], time.portion(1.0, checking), workers, random.Random(plan.seed), run)
    step = _step(parts, {number: search.result() for number, search in searches.items()}, program.registers.qubits)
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


def _parts(program: Program) -> Iterator[Circuit]:
    """Yield the circuit in parts: gates, each as early as the fences allow, and the fences between them."""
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
        run = circuit[first:last]
        pieces = np.cumsum(run.nam_lengths()) * (run.nam_size() // _LONGEST_PART + 1) // (run.nam_size() + 1)
        yield from (run[pieces == piece] for piece in np.unique(pieces))


class _PartSearch:
    """The designs for a part. What the checker has `proved` of each is kept, in case it cannot follow later gains."""

    def __init__(self, part: Circuit, clean: Collection[int], allowance: Allowance, variables: Variables) -> None:
        self._part, self._variables, self._wires = part, variables, _wires_for(part, clean)
        self._zeros = {place for place, wire in enumerate(self._wires.tolist()) if wire in clean}
        self._coming = designs_for(part.on_wires(self._wires), self._zeros, allowance)
        self.proved: dict[Design, list[Section]] = {}
        self._add(next(self._coming))

    def add_designs(self, time: TimeBudget) -> None:
        while time.affords(_GATE_SECONDS * len(self._part)) and (design := next(self._coming, None)):
            self._add(design)

    def _add(self, design: Design) -> None:
        if design.sections and self._holds(design, design.sections):
            self.proved[design] = list(design.sections)

    def _holds(self, design: Design, sections: list[Section]) -> bool:
        after = design.circuit(sections)
        zeros = self._zeros.union(range(design.before.width, after.width))
        return bool(compare_part(design.before, after, zeros, self._variables).equal)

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
