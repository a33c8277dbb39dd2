"""Where a program's operations stand: which qubits are idle there, and which have known values."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from superopt.circuit.dense import nam_gates
from superopt.circuit.gates import CX, Gate, H, X
from superopt.circuit.operations import Flip, Literal, Operation, all_set, as_one, on_wires
from superopt.formats.program import Block, Program, Statement
from superopt.synthesis.operations.labels import Labels
from superopt.translation.fences import Fence
from superopt.translation.lowering import standard_type

_LEAST_COMMON, _LONGEST_RUN = 3, 64


class Site(NamedTuple):
    """An operation on the program's wires, and the `wires` of its block, without the `measured` ones.

    `order` has its controls, and first those that it shares with the most neighbours. It `is_adjacent` if it comes
    right after another operation. A site may `span` several, and then has the fence of the first.
    """

    fence: Fence
    operation: Operation
    known: dict[int, bool]
    wires: list[int]
    measured: list[int]
    order: list[int]
    is_adjacent: bool
    span: int = 1


def sites_in(program: Program, zeros: Collection[int], spare: int) -> list[Site]:
    """Return the site of each operation in turn, given so many `spare` qubits after the program's own.

    The `zeros` start in |0>.
    """
    width = program.registers.qubits + spare
    walk = _Walk(program, Labels(dict.fromkeys(zeros, False)))
    found = list(walk.sites(program.statements(program.circuit), range(width), is_outermost=True))
    labels = [own for _, own in found]
    before, after = _streaks(labels), _streaks(labels[::-1])[::-1]
    for (site, own), *streaks in zip(found, before, after, strict=True):
        site.order.extend(sorted(own, key=lambda wire: (-streaks[0][own[wire]] - streaks[1][own[wire]], wire)))
    return [site for site, _ in found]


def with_common_controls(sites: Sequence[Site]) -> Iterator[tuple[Site, list[Site]]]:
    """Yield each run of adjacent sites that have several controls in common as one site, and as it is."""
    runs: list[list[Site]] = []
    common: frozenset[Literal] = frozenset()
    for site in sites:
        own = frozenset(each for each in getattr(site.operation, "controls", ()) if isinstance(each, Literal))
        if site.is_adjacent and len(common & own) >= _LEAST_COMMON and len(runs[-1]) < _LONGEST_RUN:
            runs[-1].append(site)
            common &= own
        else:
            runs.append([site])
            common = own
    for run in runs:
        whole = as_one([each.operation for each in run])
        yield run[0]._replace(operation=whole, order=[], span=len(run)), run


def _streaks(labels: Sequence[dict[int, int]]) -> list[dict[int, int]]:
    """Return for the label of each control how many operations in a row, up to its own, have had it."""
    streaks: list[dict[int, int]] = [{}]
    for own in labels:
        streaks.append({label: streaks[-1].get(label, 0) + 1 for label in own.values()})
    return streaks[1:]


class _Walk:
    def __init__(self, program: Program, labels: Labels) -> None:
        self._types, self._labels, self._measured = program.circuit.types, labels, set[int]()

    def sites(self, block: Block, wires: Sequence[int], is_outermost: bool) -> Iterator[tuple[Site, dict[int, int]]]:
        """Yield each site, and the labels of its controls by wire."""
        for last, item in zip([None, *block], block, strict=False):
            if isinstance(item, Gate):
                self._follow(item)
                continue
            fence, kind = item.fence, getattr(item.fence.operation, "base_class", type).__name__
            if kind != "Barrier":
                (self._measured.update if kind == "Measure" else self._measured.difference_update)(fence.qubits)
            if fence.meaning is not None:
                is_adjacent = isinstance(last, Statement) and last.fence.meaning is not None
                yield self._site(fence, on_wires(fence.meaning.operation, fence.qubits), wires, is_adjacent)
            elif kind == "Reset" and is_outermost:
                self._labels.reset(*fence.qubits)
            elif kind not in ("Barrier", "Measure") or not is_outermost:
                self._labels.forget(fence.held)
            for body in item.blocks:
                yield from self.sites(body, fence.qubits, is_outermost=False)
                self._labels.forget(fence.held)

    def _site(
        self, fence: Fence, operation: Operation, wires: Sequence[int], is_adjacent: bool
    ) -> tuple[Site, dict[int, int]]:
        controls = [each for each in getattr(operation, "controls", ()) if isinstance(each, Literal)]
        labels = {each.wire: self._labels.of(each) for each in controls}
        free = [wire for wire in wires if wire not in self._measured]
        site = Site(
            fence, operation, self._labels.known(), free, sorted(self._measured.intersection(wires)), [], is_adjacent
        )
        self._labels.apply(operation)
        return site, labels

    def _follow(self, gate: Gate) -> None:
        gate_type = self._types[gate.kind]
        self._measured.difference_update(gate.wires)
        is_toffoli = gate_type.body == standard_type("ccx").body
        for kind, wires, _ in [gate._replace(kind=CX)] if is_toffoli else nam_gates(gate_type, gate.wires):
            if kind == H:
                self._labels.forget(wires)
            elif kind in (X, CX):
                self._labels.apply(Flip(all_set(wires[:-1]), wires[-1]))
