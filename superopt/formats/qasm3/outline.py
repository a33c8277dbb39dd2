"""A statement with blocks, as the text around them."""

import re
from typing import Any, NamedTuple

from openqasm3 import ast

from superopt.errors import UnsupportedError
from superopt.formats.qasm3.syntax import Tree, describe


class Outline(NamedTuple):
    """A statement's text as `pieces` around its `blocks`. They hold the nodes of the `heading`."""

    pieces: list[str]
    heading: list[Any]
    blocks: list[list[Any]]


def is_timed_as_it_stands(node: Any, previous: Any) -> bool:
    """Return whether it is a box with a duration, or one that a pragma speaks of, as Braket's verbatim boxes."""
    return isinstance(node, ast.Box) and (node.duration is not None or isinstance(previous, ast.Pragma))


def is_bare(branch: Any, tree: Tree) -> bool:
    """Return whether it is an `if` with one statement, and no braces."""
    return not branch.else_block and not re.match(
        r"\s*\)\s*\{", tree.text(branch.condition.offsets[1], branch.offsets[1])
    )


def outline(node: Any, tree: Tree) -> Outline:
    def text(part: Any) -> str:
        return tree.text(*part.offsets)

    match node:
        case ast.BranchingStatement() if not is_bare(node, tree):
            pieces = [f"if ({text(node.condition)}) {{", *["} else {"] * bool(node.else_block), "}"]
            return Outline(pieces, [node.condition], [node.if_block, node.else_block][: len(pieces) - 1])
        case ast.WhileLoop():
            return Outline([f"while ({text(node.while_condition)}) {{", "}"], [node.while_condition], [node.block])
        case ast.ForInLoop():
            members = text(node.set_declaration)
            members = f"[{members}]" if isinstance(node.set_declaration, ast.RangeDefinition) else members
            opening = f"for {text(node.type)} {node.identifier.name} in {members} {{"
            return Outline([opening, "}"], [node.type, node.set_declaration], [node.block])
        case ast.Box():
            return Outline(["box {", "}"], [], [node.body])
        case ast.CompoundStatement():
            return Outline(["{", "}"], [], [node.statements])
        case ast.SwitchStatement() if node.cases or node.default:
            cases = [(f"case {', '.join(map(text, values))} {{", block) for values, block in node.cases]
            cases += [("default {", node.default)] if node.default else []
            pieces = [f"switch ({text(node.target)}) {{\n{cases[0][0]}", *(f"}}\n{label}" for label, _ in cases[1:])]
            heading = [node.target, *(values for values, _ in node.cases)]
            return Outline([*pieces, "}\n}"], heading, [block.statements for _, block in cases])
    raise UnsupportedError(f"this {describe(node)} has no blocks")
