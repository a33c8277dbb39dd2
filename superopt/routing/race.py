"""From a program to a device: several starts, a short search for the best few, and the rest of the time for one.

Neither order always wins, as an optimised circuit can be harder to route. So the program is routed as it is, after a
search that keeps its pairs and after a free one, and is also built anew on the device's edges. A candidate carries
the proofs of its searches. What lies between them is proved at the end, by `verify/chain.py`.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from superopt.circuit.circuit import Substitution
from superopt.circuit.costs import Cost, Score
from superopt.errors import InputError, ProofError
from superopt.formats.program import Program
from superopt.job import Summary, optimise_program
from superopt.options import Options
from superopt.planning import Planner
from superopt.rewriting.passes import simplified
from superopt.routing.embedding import Demands, embeddings
from superopt.routing.networks import network_on_device
from superopt.routing.noise import score_of
from superopt.routing.placing import filled
from superopt.routing.programs import moved, sees_whole_state, without_swaps
from superopt.routing.routes import routings
from superopt.routing.spelling import Speller
from superopt.search.clock import Clock
from superopt.search.record import Run
from superopt.search.workers.executors import Executor
from superopt.synthesis.blocks import resynthesise_blocks
from superopt.verify.chain import Leg
from superopt.verify.proof import Proof

# Shares of the time that is left: for each logical search, for two-qubit blocks, for the network, and for a heat.
_LOGICAL, _BLOCKS, _NETWORK, _HEAT = 0.06, 0.25, 0.3, 0.12
# A start gets a heat if its cost is within this factor of the least. A search can halve that of a routed one.
_CONTENDER = 2.0
# How many placings are spelt and scored, and the most of them times gates.
_PLACINGS, _PLACING_WORK = 12, 6000
# The seconds that it takes to prove, write and check a result, for each `nam` gate and fence; and to place a qubit.
_GATE_SECONDS, _FENCE_SECONDS, _PLACING_SECONDS = 2e-5, 1e-3, 3e-3


class Candidate(NamedTuple):
    """A program that is claimed to do what the source does, and the proofs that have led to it."""

    program: Program
    legs: tuple[Leg, ...] = ()

    def after(self, proof: Proof) -> "Candidate":
        program = self.program.rewritten(proof.circuit, proof.phase, proof.block_phases)
        return Candidate(program, (*self.legs, Leg(self.program, proof)))


class Entry(NamedTuple):
    """A placed candidate, the `steps` that would bring it into the device's gates, and its `score` after them."""

    score: tuple[float, ...]
    candidate: Candidate
    steps: list[Substitution]


class Race:
    """Each search adds to `summaries`. The source's qubits may have `places` on which they must start."""

    def __init__(self, speller: Speller, executor: Executor, clock: Clock, places: Sequence[int] | None = None) -> None:
        self.speller, self.device, self.executor, self.clock = speller, speller.device, executor, clock
        self.summaries: list[Summary] = []
        self._places, self._random = places, random.Random(speller.options.seed)
        self._cost = speller.cost

    def run(self, source: Candidate) -> list[Entry]:
        """The results, the best first."""
        count = source.program.registers.qubits
        if self._places is None and self.device.is_complete and any(map(sees_whole_state, source.program.fences)):
            self._places = range(count)
        starts = list(self._as_written(source))
        try:
            starts.extend(self._starts(source))
        except InputError:
            if not starts:
                raise
        starts.sort(key=_by_score)
        contenders = [each for each in starts if each.score[0] <= _CONTENDER * starts[0].score[0]]
        results = [*starts]
        with suppress(InputError):  # a search may leave the few circuits that a device's gates can spell
            heats = sorted(self._heats(contenders), key=_by_score)
            best = self.best_placed(heats[0].candidate) if heats else starts[0]
            results = [best, *results, *heats]
            if not self.clock.is_up and self.clock.affords(self.clock.reserve):
                results.insert(0, self.best_placed(self.polished(best.candidate)))
        return sorted(results, key=_by_score)

    def entry(self, candidate: Candidate) -> Entry:
        program, steps = candidate.program, self.speller.steps(candidate.program)
        return Entry(
            score_of(program, steps[-1].after if steps else program.circuit, self.device, self._cost), candidate, steps
        )

    def proved(self, candidate: Candidate, steps: Sequence[Substitution]) -> Candidate:
        if not steps:
            return candidate
        return candidate.after(self._no_steps(candidate.program).along(steps))

    def searched(self, candidate: Candidate, options: Options, fraction: float) -> Candidate:
        run = Run(self.clock.portion(fraction))
        finished = optimise_program(candidate.program, Planner(options), self.executor, run, finds_phase=True)
        self.summaries.append(finished.summary)
        return candidate.after(finished.proof)

    def polished(self, candidate: Candidate) -> Candidate:
        """After a search where it stands, with all the time that is left."""
        with suppress(InputError):  # the gate set may lack an angle that the device can make
            return self.searched(candidate, self.speller.search_options(candidate.program), 1.0)
        return self.searched(self._lowered(candidate), self.speller.nam_options(candidate.program), 1.0)

    def best_placed(self, candidate: Candidate) -> Entry:
        """The same gates, moved as a whole if there are better qubits with the same edges."""
        here, program = self.entry(candidate), candidate.program
        is_late = self.clock.is_up and len(program.circuit) > _PLACING_WORK
        if self._places is not None or not self.device.has_rates or is_late:
            return here
        circuit, entries = here.steps[-1].after if here.steps else program.circuit, [here]
        demands = Demands.of(program, circuit, self.device)
        for places in embeddings(demands, self.device, min(_PLACINGS, _PLACING_WORK // (len(circuit) + 1) + 1)):
            there = moved(program, filled(places, demands, self.device.size, self.device), self.device.size)
            with suppress(InputError):
                entries += [self.entry(candidate._replace(program=there))] * self._runs_fences(there)
            if self.clock.is_up_after(len(entries) * len(circuit)):
                break
        return min(entries, key=_by_score)

    def _no_steps(self, program: Program) -> Proof:
        return Proof.of(program, finds_phase=True, is_checked=self.speller.options.verify)

    def _lowered(self, candidate: Candidate) -> Candidate:
        """In `nam` gates. It is a leg of its own, since swaps can be followed only while they are whole."""
        program = candidate.program
        if program.circuit.is_nam:
            return candidate
        return candidate.after(self._no_steps(program).to(program.circuit.to_nam()[0]))

    def _runs_fences(self, program: Program) -> bool:
        return all(each.blocks or self.device.can_run(each.operation.name, each.qubits) for each in program.fences)

    def _as_written(self, source: Candidate) -> Iterator[Entry]:
        """If the device can run it so, or with its swaps left to the layout."""
        size, bare = self.device.size, without_swaps(source.program)
        for program in [source.program] + [bare] * (bare is not source.program):
            written = moved(program, self._places or range(size), size)
            if self.speller.fits(written.circuit) and self._runs_fences(written):
                yield self.best_placed(source._replace(program=written))

    def _starts(self, source: Candidate) -> Iterator[Entry]:
        """The first is finished whatever the time, and shows how long the others would take."""
        clock, options = self.clock, self.speller.logical_options()
        source, began = source._replace(program=without_swaps(source.program)), clock.elapsed
        plain = self._with_shorter_blocks(self._lowered(source))
        best = self._routed(plain)
        yield best
        seconds = clock.elapsed - began
        clock.reserve += _finishing_seconds(best.candidate.program)
        sizes = {_size_of(plain)}
        for coupling in (None,) if self.device.is_complete else ("keep", None):
            if clock.is_up or not clock.affords(3 * seconds):
                return
            searched = self._lowered(self.searched(source, replace(options, coupling=coupling), _LOGICAL))
            if (reached := _size_of(searched)) not in sizes:  # or else the search has found nothing
                sizes.add(reached)
                yield (start := self._routed(searched))
                best = min(best, start, key=_by_score)
        if not clock.is_up and not self.speller.is_discrete and (network := self._network(source, best)):
            yield self.best_placed(network)

    def _network(self, source: Candidate, rival: Entry) -> Candidate | None:
        def is_promising(program: Program) -> bool:
            return self.entry(source._replace(program=program)).score <= rival.score

        clock, target = self.clock.portion(_NETWORK), self.speller.nam_target()
        program = network_on_device(
            source.program, self.device, target, is_promising, self.executor, clock, self._random, self._places
        )
        return source._replace(program=program) if program and self._runs_fences(program) else None

    def _with_shorter_blocks(self, candidate: Candidate) -> Candidate:
        """Of one in `nam` gates, after cancelling, and with the fewest `cx` on each pair. No new pair is joined."""
        program, clock = candidate.program, self.clock.portion(_BLOCKS)
        is_late = partial(clock.is_up_after, len(program.circuit))
        with suppress(ProofError):
            circuit = simplified(program.circuit, program.variables, seed=0)
            step = None if self.speller.is_discrete else resynthesise_blocks(circuit, "cx", is_late)
            proof = self._no_steps(program)
            return candidate.after(proof.to(circuit) if step is None else proof.through(step))
        return candidate

    def _routed(self, source: Candidate) -> Entry:
        entries = []
        for program in routings(source.program, self.device, self.clock, self._random, self._places):
            placed, has_swaps = self._lowered(source._replace(program=program)), "swap" in program.circuit.counts()
            entries.append(self.best_placed(self._with_shorter_blocks(placed) if has_swaps else placed))
        return min(entries, key=_by_score)

    def _heats(self, starts: list[Entry]) -> Iterator[Entry]:
        """What a short search makes of each."""
        for _, candidate, _ in starts if len(starts) > 1 else ():
            if not self.clock.is_up:
                yield self.entry(
                    self.searched(self._lowered(candidate), self.speller.nam_options(candidate.program), _HEAT)
                )


def _finishing_seconds(program: Program) -> float:
    size = program.circuit.nam_size()
    placing = _PLACING_SECONDS * len(program.circuit.used_wires()) * (size <= _PLACING_WORK)
    return placing + _GATE_SECONDS * size + _FENCE_SECONDS * len(program.fences)


def _size_of(candidate: Candidate) -> Score:
    return Cost("two-qubit").of(candidate.program.circuit)


def _by_score(entry: Entry) -> tuple[float, ...]:
    return entry.score
