"""The moves of each strategy. A new move is a file here, and a line in `moves_for`."""

from superopt.rewriting.strategies import RECIPES, TIMED_RECIPES
from superopt.search.move import Move
from superopt.search.moves.blocks import Resynthesis
from superopt.search.moves.folding import Fold, FoldRestart
from superopt.search.moves.networks import Restart, Windows
from superopt.search.moves.passes import FrameMerge, ParitySum, Sweep
from superopt.search.moves.t_count import Todd, ToddRestart
from superopt.search.moves.toffolis import KaratsubaRestart, Nests
from superopt.search.moves.triples import Triples
from superopt.search.moves.walks import Anneal, Exhaustive, Greedy


def moves_for(strategy: str, restarts: bool = True) -> list[Move]:
    """Of those that are due, the first goes next."""
    if strategy != "anneal":
        return [Greedy() if strategy == "greedy" else Exhaustive()]
    moves = [
        Restart(),
        Windows(),
        FrameMerge(),
        Fold(),
        KaratsubaRestart(),
        Nests(),
        FoldRestart(),
        Todd(),
        ToddRestart(),
        Triples(),
        Resynthesis(),
        *map(Anneal, RECIPES + TIMED_RECIPES),
    ]
    return [move for move in moves if restarts or not move.restarts]


def opening_moves() -> list[Move]:
    """These gain most for their time. They follow the first pass, in this order."""
    return [Sweep(), ParitySum(), Sweep()]
