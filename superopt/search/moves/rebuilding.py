"""What the moves share that need no swaps, as they build a program anew on a device's edges."""

import numpy as np

from superopt.checker.proof import Proof
from superopt.routing.embedding import Demands
from superopt.routing.placing import filled
from superopt.routing.unitary_parts import Rebuilt, UnitaryParts
from superopt.search.move import Outcome, Task
from superopt.search.moves.race import Proposal, Race, RoutingMove


class RebuildingMove(RoutingMove):
    """Rebuilds the `parts` of the program that a proof has reached. An outcome's notes, like `best`, are scored."""

    def __init__(self, source: Proof, parts: UnitaryParts, race: Race) -> None:
        self._source, self.parts, self.race = source, parts, race
        self.best: tuple[tuple[float, ...], Rebuilt] | None = None

    def routed(self, task: Task, outcome: Outcome) -> float:
        self.race.work += outcome.work or task.work
        return self.enter(outcome.notes)

    def enter(self, result: tuple[tuple[float, ...], Rebuilt] | None) -> float:
        """Keep it if it is the best, and return its gain."""
        if result is None or (self.best and self.best[0] <= result[0]):
            return 0.0
        old, self.best = self.best[0][0] if self.best else np.inf, result
        return self.race.gain_by(old, result[0][0], result[1].cx_count)

    def proposals(self) -> list[Proposal]:
        if self.best is None:
            return []
        score, rebuilt = self.best
        return [Proposal(score, rebuilt.cx_count, lambda: self._proof(rebuilt))]

    def _proof(self, rebuilt: Rebuilt) -> Proof:
        program, device, places = self.parts.program, self.race.device, list(rebuilt.qubits)
        if -1 in places:
            known = {wire: qubit for wire, qubit in enumerate(places) if qubit >= 0}
            places = filled(known, Demands.of(program, program.circuit, device), len(places), device)
        return self._source.continued(self.parts.placed(rebuilt, places, device.size))
