"""Outlines of a flip or a sign under formulas, as in oracles and comparisons with a constant.

Either is its own inverse, so under an XOR of conditions it is the same under each of them in turn.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from superopt.circuit.operations import (
    ALWAYS,
    Condition,
    Flip,
    Formula,
    Hadamard,
    Literal,
    PhaseShift,
    negated,
    undone,
    wires_of,
    wires_tested,
)
from superopt.synthesis.operations.conjunctions import negations, relative_flip
from superopt.synthesis.operations.matrices import by_parities
from superopt.synthesis.operations.workspace import GateClass, Outline, Outlines, Workspace

# The most wires for a sum of products from a truth table, if there is another way and if not; and for all parities.
_NARROW, _WIDEST_TABLE, _WIDEST_PARITIES = 8, 14, 9
_MOST_PRODUCTS = 2000

Toggle = Flip | PhaseShift


# Conditions that must all hold, or None if they cannot.
_Conjunction = tuple[Condition, ...] | None


def simplest(conditions: Iterable[Condition], known: Mapping[int, bool]) -> _Conjunction:
    """Return conditions that hold just where these do, given the known wires. They keep their order."""
    kept: dict[Condition, None] = {}
    for condition in conditions:
        if (own := _simplest(condition, known)) is None:
            return None
        kept |= dict.fromkeys(own)
    return None if any(negated(each) in kept for each in kept) else tuple(kept)


def _simplest(condition: Condition, known: Mapping[int, bool]) -> _Conjunction:
    if isinstance(condition, Literal):
        value = known.get(condition.wire)
        return (condition,) if value is None else () if value == condition.value else None
    if not condition.is_parity:
        own = simplest(condition.operands, known)
        return own if condition.value else _opposite(own)
    parts = [_simplest(each, known) for each in condition.operands]
    value, operands = condition.value ^ bool(parts.count(()) % 2), tuple(_joined(each) for each in parts if each)
    if len(operands) > 1:
        return (Formula(True, operands, value),)
    only = next(filter(None, parts), None)
    return only if value else _opposite(only)


def _joined(conditions: tuple[Condition, ...]) -> Condition:
    return conditions[0] if len(conditions) == 1 else Formula(False, conditions)


def _opposite(conditions: _Conjunction) -> _Conjunction:
    if not conditions:
        return () if conditions is None else None
    other = negated(_joined(conditions))
    return other.operands if isinstance(other, Formula) and other.value and not other.is_parity else (other,)


def _in_order(conditions: Iterable[Condition]) -> list[Condition]:
    return sorted(conditions, key=lambda each: (list(wires_tested([each])), each.value, hash(each)))


def _split(conditions: Iterable[Condition]) -> tuple[list[Literal], list[Formula]]:
    ordered = _in_order(conditions)
    return [each for each in ordered if isinstance(each, Literal)], [x for x in ordered if isinstance(x, Formula)]


def formula_outlines(toggle: Toggle, workspace: Workspace) -> Outlines:
    (literals, formulas), wires = _split(toggle.controls), sorted({*wires_tested(toggle.controls)})
    is_exact, depth = workspace.gates == GateClass.REVERSIBLE, _chain_depth(toggle.controls)

    def under(*cases: Iterable[Condition] | None) -> Outline:
        return [replace(toggle, controls=frozenset(each)) for each in cases if each is not None]

    if computed := _computed(toggle.controls, list(workspace.clean), is_exact):
        yield [*computed[0], *under(computed[1]), *undone(computed[0])]
    elif 1 < depth <= len(workspace.idle):
        first, ladder = _dirty_ladder(toggle, workspace.idle, is_exact)
        yield [*first, *ladder, *first, *undone(ladder)]
    if len(formulas) == 1 and formulas[0].is_parity:
        yield under(*([*literals, each] for each in formulas[0].operands), None if formulas[0].value else literals)
    elif len(toggle.controls) > 1 and workspace.idle and not computed and not 0 < depth <= len(workspace.idle):
        members: list[Condition] = [*formulas, *literals]
        cut = (len(formulas) + 1) // 2
        mark, inner = (
            Flip(frozenset(members[:cut]), workspace.idle[0]),
            under([Literal(workspace.idle[0]), *members[cut:]]),
        )
        yield [mark, *inner, mark, *([] if workspace.clean else inner)]
    elif depth == 1 or (depth > len(workspace.idle) and not computed):
        # With no wire to borrow, the head of the deepest cut can borrow those that it has lost.
        yield under(*_cut(toggle.controls, (depth + 1) // 2 if workspace.idle else depth))
    if len(wires) <= (_NARROW if workspace.idle or depth else _WIDEST_TABLE):
        table = _truth_table(toggle.controls, wires)
        if len(products := _products(table.tobytes())) <= _MOST_PRODUCTS:
            yield under(*([Literal(wires[place], value) for place, value in each] for each in products))
        if workspace.gates == GateClass.ANY and len(wires_of(toggle)) <= _WIDEST_PARITIES:
            yield _as_diagonal(toggle, wires, table)


def _computed(controls: Iterable[Condition], clean: list[int], is_exact: bool) -> tuple[Outline, list[Literal]] | None:
    """Return gates that compute each formula into a clean wire, and literals that then stand for the controls."""
    literals, formulas = _split(controls)
    outline = Outline()
    for formula in formulas:
        if (inner := _computed(formula.operands, clean, is_exact)) is None or not clean:
            return None
        outline += inner[0]
        literals.append(Literal(target := clean.pop(0), formula.value))
        for product in [[each] for each in inner[1]] if formula.is_parity else [inner[1]]:
            outline += _flip_under(product, target, is_exact)
    return outline, literals


def _flip_under(literals: Sequence[Literal], target: int, is_exact: bool) -> Outline:
    turns = negations(literals)
    return [*turns, *relative_flip([each.wire for each in literals], target, is_exact), *turns]


def _chain_depth(controls: Iterable[Condition]) -> int:
    """Return how deep its formulas are nested, if each is a negated AND and is alone at its depth; or else 0."""
    depth, formulas = 0, [each for each in controls if isinstance(each, Formula)]
    while len(formulas) == 1 and not formulas[0].is_parity:
        depth, formulas = depth + 1, [each for each in formulas[0].operands if isinstance(each, Formula)]
    return 0 if formulas else depth


def _dirty_ladder(toggle: Toggle, idle: Sequence[int], is_exact: bool) -> tuple[Outline, Outline]:
    """Return it under a borrowed wire in place of its chain, and gates that add the chain to that and spoil others."""
    literals, formulas = _split(toggle.controls)
    first: Outline = [replace(toggle, controls=frozenset([*literals, Literal(idle[0])]))]
    before, after = Outline(), Outline()
    for depth in range(_chain_depth(toggle.controls)):
        literals, formulas = _split(formulas[0].operands)
        rung = _flip_under(
            [*literals, *map(Literal, idle[depth + 1 : depth + 1 + len(formulas)])], idle[depth], is_exact
        )
        before, after = before + rung, [*undone(rung) * len(formulas), Flip(ALWAYS, idle[depth]), *after]
    return first, before + after


def _cut(controls: Iterable[Condition], depth: int) -> tuple[_Conjunction, tuple[Condition, ...]]:
    """Return a head and a tail whose XOR is the chain. The head has nothing of what lies at that depth or below."""
    if not depth:
        return None, tuple(controls)
    literals, (formula,) = _split(controls)
    head, tail = _cut(formula.operands, depth - 1)
    opposite = _opposite(head)
    return None if opposite is None else (*opposite, *literals), (*tail, *literals)


def _truth_table(controls: Iterable[Condition], wires: Sequence[int]) -> np.ndarray:
    table = np.ones(1 << len(wires), bool)
    for condition in controls:
        if isinstance(condition, Literal):
            values = np.arange(len(table)) >> wires.index(condition.wire) & 1
        elif condition.is_parity:
            values = np.logical_xor.reduce([_truth_table([each], wires) for each in condition.operands])
        else:
            values = _truth_table(condition.operands, wires)
        table &= values == condition.value
    return table


def _products(table: bytes) -> list[tuple[tuple[int, bool], ...]]:
    """Return products whose XOR has that truth table: at each variable, the shortest of its three expansions."""

    @cache
    def products(table: bytes) -> list[tuple[tuple[int, bool], ...]]:
        if not any(table) or all(table):
            return [()] * table[0]
        low, high = np.frombuffer(table, bool).reshape(2, -1)
        place, (if_0, if_1, change) = (
            len(low).bit_length() - 1,
            (products(x.tobytes()) for x in (low, high, low ^ high)),
        )

        def times(own: list[tuple[tuple[int, bool], ...]], value: bool) -> list[tuple[tuple[int, bool], ...]]:
            return [(*each, (place, value)) for each in own]

        options = if_0 + times(change, True), if_1 + times(change, False), times(if_0, False) + times(if_1, True)
        return min(options, key=lambda own: sum(len(each) ** 2 + 1 for each in own))

    return products(table)


def _as_diagonal(toggle: Toggle, wires: list[int], table: np.ndarray) -> Outline:
    if isinstance(toggle, PhaseShift):
        return by_parities(wires, np.pi * table)
    turn = Hadamard(toggle.target)
    return [turn, *by_parities([*wires, toggle.target], np.pi * np.concatenate([0 * table, table])), turn]
