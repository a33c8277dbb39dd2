"""The linear pass that every run makes, so that even one with no time has something to return."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, repeat

import numpy as np

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Hint, Substitution, in_turn
from superopt.rewriting.passes import simplified
from superopt.search.net import Net
from superopt.search.start import Proved

# A longer circuit goes in stretches of about this many gates, which bounds the memory and employs every core.
_STRETCH = 50_000


def after_first_pass(start: Proved, seed: int, net: Net) -> Proved:
    """Of a `nam` circuit."""
    circuit, proof = start
    variables: Variables = proof.variables
    if len(circuit) < 2 * _STRETCH:
        return simplified(circuit, variables, seed), proof
    bounds = np.linspace(0, len(circuit), len(circuit) // _STRETCH + 1).astype(int).tolist()
    stretches = [circuit[first:last] for first, last in pairwise(bounds)]
    with ThreadPoolExecutor(1 if variables.unknowns() else proof.threads) as pool:
        results = list(pool.map(simplified, stretches, repeat(variables), repeat(seed)))
    cuts = np.column_stack([bounds[1:], np.cumsum([*map(len, results)])])
    step = Substitution(circuit, in_turn(results), cuts, Hint.STRETCHES)
    proved = net.attempt(proof.through, step)
    return (step.after, proved) if proved else start
