"""The moves of each strategy. A new move is a file here, and a line in `moves_for`."""

from superopt.rewriting.strategies import TIMED_WALK_PRESETS, WALK_PRESETS
from superopt.search.move import Move
from superopt.search.moves.blocks import Resynthesis
from superopt.search.moves.folding import Fold, FoldRestart
from superopt.search.moves.passes import FrameMerge, ParitySum, Sweep
from superopt.search.moves.pauli import PauliRegions
from superopt.search.moves.pauli_restart import PauliRestart
from superopt.search.moves.perturbing import Perturb
from superopt.search.moves.t_count import Todd, ToddRestart
from superopt.search.moves.three_qubit import ThreeQubitFit
from superopt.search.moves.toffolis import KaratsubaRestart, SpiderNests
from superopt.search.moves.varying import Vary
from superopt.search.moves.walks import Anneal, Exhaustive, Greedy


def moves_for(strategy: str, restarts: bool = True) -> list[Move]:
    """Return a strategy's moves. Of those that are due, the first goes next."""
    if strategy != "anneal":
        return [Greedy() if strategy == "greedy" else Exhaustive()]
    moves = [
        PauliRestart(),
        PauliRegions(),
        FrameMerge(),
        Fold(),
        KaratsubaRestart(),
        SpiderNests(),
        FoldRestart(),
        Todd(),
        ToddRestart(),
        Perturb(),
        ThreeQubitFit(),
        Resynthesis(),
        *map(Anneal, WALK_PRESETS + TIMED_WALK_PRESETS),
    ]
    return [move for move in moves if restarts or not move.restarts]


def closing_moves() -> list[Move]:
    """Return the moves that fit a circuit to the prices of its runs of one-qubit gates."""
    return [Vary(), *map(Anneal, WALK_PRESETS[:2])]


def opening_moves() -> list[Move]:
    """Return the moves that follow the first pass, in this order. They gain most for their time."""
    return [Sweep(), ParitySum(), Sweep()]
