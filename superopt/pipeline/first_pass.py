"""The linear pass that every run makes, so that even one with no time has something to return."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, repeat

import numpy as np

from superopt.circuit.angles import Variables
from superopt.circuit.circuit import Hint, Substitution, in_turn
from superopt.pipeline.start import Proved
from superopt.rewriting.passes import simplified
from superopt.search.proof_guard import ProofGuard

# A longer circuit goes in regions of about this many gates, which bounds the memory and employs every core.
_REGION_GATES = 50_000


def after_first_pass(start: Proved, seed: int, guard: ProofGuard) -> Proved:
    """Return a `nam` circuit with its gates cancelled and its rotations merged."""
    circuit, proof = start
    variables: Variables = proof.variables
    if len(circuit) < 2 * _REGION_GATES:
        return Proved(simplified(circuit, variables, seed), proof)
    bounds = np.linspace(0, len(circuit), len(circuit) // _REGION_GATES + 1).astype(int).tolist()
    regions = [circuit[first:last] for first, last in pairwise(bounds)]
    with ThreadPoolExecutor(1 if variables.unknowns() else proof.threads) as pool:
        results = list(pool.map(simplified, regions, repeat(variables), repeat(seed)))
    cuts = np.column_stack([bounds[1:], np.cumsum([*map(len, results)])])
    step = Substitution(circuit, in_turn(results), cuts, Hint.FRAME)
    proved = guard.attempt(proof.through, step)
    return Proved(step.after, proved) if proved else start
