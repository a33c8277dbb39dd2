"""An outside check of `generate`: do the equivalences of Quartz ECC files follow from the shipped `nam` rules?

Each circuit within the ruleset's bounds is given generic angles, and joined to the first of its class by a
search over single rewrites from both ends.
"""

import argparse
import heapq
import sys
from itertools import count
from pathlib import Path

from superopt.circuit.circuit import Circuit
from superopt.circuit.costs import Cost
from superopt.circuit.gates import NAM
from superopt.circuit.scans import structure_hash
from superopt.errors import InputError
from superopt.rewriting.table import RuleTable
from superopt.rewriting.walk import Walk
from superopt.rules.ecc import nam_form, read_classes
from superopt.rules.library import shipped_ruleset

# Their sums are exact in floating point, so that equal circuits have equal hashes.
VALUES = (2**-4 + 2**-20, 2**-6 + 2**-27, 2**-9 + 2**-33, 2**-12 + 2**-39)
MOST_EXPANSIONS = 3000


def rewrites_between(first: Circuit, second: Circuit, table: RuleTable) -> int | None:
    """The length of a chain of rewrites that joins them, if one is found."""
    if structure_hash(first) == structure_hash(second):
        return 0
    reached = [{structure_hash(first): 0}, {structure_hash(second): 0}]
    order = count()
    queue = [(0, next(order), side, circuit, 0) for side, circuit in enumerate((first, second))]
    for _ in range(MOST_EXPANSIONS):
        if not queue:
            break
        _, _, side, circuit, length = heapq.heappop(queue)
        for rewrite in Walk(table, circuit).list_rewrites():
            walk = Walk(table, circuit)
            walk.apply_listed(rewrite)
            child = walk.to_circuit()
            key = structure_hash(child)
            if key in reached[1 - side]:
                return length + 1 + reached[1 - side][key]
            if key not in reached[side]:
                reached[side][key] = length + 1
                heapq.heappush(queue, (len(child), next(order), side, child, length + 1))
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="ECC sets in JSON")
    arguments = parser.parse_args()
    ruleset = shipped_ruleset("nam")
    table = RuleTable(ruleset, Cost("gates").table(NAM).weights())
    qubits, gates = ruleset.origin["qubits"], ruleset.origin["gates"]
    missing = 0
    for path in arguments.files:
        try:
            gate_set, classes = read_classes(path)
        except InputError as error:
            parser.error(str(error))
        lengths = []
        for key, members in classes.items():
            circuits = [
                Circuit.of(nam_form(member, gate_set, VALUES), qubits)
                for member in members
                if len(member) <= gates and all(max(gate.wires) < qubits for gate in member)
            ]
            for circuit in circuits[1:]:
                lengths.append(rewrites_between(circuits[0], circuit, table))
                if lengths[-1] is None:
                    print(f"class {key}: no chain from {[*circuits[0]]} to {[*circuit]}")
        missing += lengths.count(None)
        direct = lengths.count(0) + lengths.count(1)
        print(
            f"{path.name}: {len(lengths):,} equivalences within bounds; {direct:,} are one rule, "
            f"{len(lengths) - direct - lengths.count(None):,} follow from several, {lengths.count(None)} are missing"
        )
    sys.exit(bool(missing))


if __name__ == "__main__":
    main()
