"""The report's pictures, as inline SVG."""

import math
from collections.abc import Sequence
from html import escape

from superopt.circuit.angles import format_radians
from superopt.circuit.circuit import Circuit
from superopt.circuit.gates import FENCE
from superopt.formats.program import Program

_ROW = 34
_CHARACTER = 7.3
# Gates drawn as dots on their controls, with the symbol of their last qubit.
_CONTROLLED = {"cx": "⊕", "ccx": "⊕", "cz": "•", "ccz": "•"}


def cost_chart(history: Sequence[tuple[float, float]], seconds: float, cost: str) -> str:
    """Return a chart of the best cost so far, as steps."""
    width, height, left, bottom = 560, 230, 62, 40
    top = max(value for _, value in history) or 1
    span = max(seconds, history[-1][0], 1e-3)

    def x(time: float) -> float:
        return left + (width - left - 20) * time / span

    def y(value: float) -> float:
        return 12 + (height - bottom - 12) * (1 - value / top)

    parts = []
    for value in _ticks(top):
        parts.append(f'<path class="grid" d="M{left} {y(value):.1f}H{x(span):.1f}"/>')
        parts.append(f'<text x="{left - 6}" y="{y(value):.1f}" text-anchor="end">{value:,.7g}</text>')
    parts += [f'<text x="{x(time):.1f}" y="{y(0) + 13}">{time:g}</text>' for time in _ticks(span)]
    steps = "".join(f"H{x(time):.1f}V{y(value):.1f}" for time, value in history)
    parts.append(f'<path class="curve" d="M{left} {y(history[0][1]):.1f}{steps}H{x(span):.1f}"/>')
    parts.append(f'<text x="{x(span / 2):.1f}" y="{height - 8}">seconds</text>')
    return svg(width, height, f"{cost} against time", parts)


def _ticks(top: float) -> list[float]:
    power = 10 ** math.floor(math.log10(top / 2))
    step = next(power * factor for factor in (0.5, 1, 2, 5, 10) if top / (power * factor) <= 6)
    return [round(index * step, 12) for index in range(int(top / step) + 1)]


def circuit_drawing(program: Program, circuit: Circuit, label: str) -> str:
    """Draw the wires in use. Each gate goes in the first column that is free across its span."""
    original = program.original
    wires = [wire for wire in program.circuit.used_wires().tolist() if wire < original.num_qubits]
    row_of = {wire: row for row, wire in enumerate(wires)}
    names = []
    for wire in wires:
        registers = original.find_bit(original.qubits[wire]).registers
        names.append(f"{registers[0][0].name}[{registers[0][1]}]" if registers else f"${wire}")
    reached = [_CHARACTER * max(map(len, names), default=0) + 16] * len(wires)
    start, marks, parts = reached[:1] or [0], program.fence_marks(circuit), []
    for gate in circuit:
        gate_type = circuit.types[gate.kind]
        if gate.kind != FENCE:
            angles = ",".join(map(_short_angle, program.parameters(gate_type, gate)))
            text, qubits = f"{gate_type.name}({angles})" if angles else gate_type.name, gate.wires
        elif fence := next(marks):
            name = fence.operation.name.split("_")[0] if fence.blocks else fence.operation.name
            text, qubits = (
                name if not fence.boundary else "end" if fence.boundary == fence.blocks else "else",
                fence.qubits,
            )
        else:
            continue
        rows = [row_of[wire] for wire in qubits if wire in row_of]
        if not rows:
            continue
        symbol = _CONTROLLED.get(text) if gate.kind != FENCE else None
        size = 18 if symbol else _CHARACTER * len(text) + 12
        spanned = range(min(rows), max(rows) + 1)
        middle = max(reached[row] for row in spanned) + 4 + size / 2
        for row in spanned:
            reached[row] = middle + size / 2 + 2
        parts.append(f'<path d="M{middle:.1f} {_y(spanned[0])}V{_y(spanned[-1])}"/>')
        parts += [
            _node(
                middle,
                _y(row),
                size,
                text,
                symbol and (symbol if row == rows[-1] else "•"),
                gate.kind == FENCE,
            )
            for row in rows
        ]
    width = max(reached, default=0) + 12
    lines = [
        f'<text x="{start[0] - 8:.1f}" y="{_y(row)}" text-anchor="end">{escape(name)}</text>'
        f'<path d="M{start[0]:.1f} {_y(row)}H{width:.1f}"/>'
        for row, name in enumerate(names)
    ]
    return svg(width, _ROW * len(wires), label, lines + parts)


def _short_angle(angle: object) -> str:
    if not isinstance(angle, float):
        return str(angle)
    exact = format_radians(angle)
    return exact.replace("*", "").replace("pi", "π") if "pi" in exact else f"{angle:.3g}"


def _y(row: int) -> int:
    return _ROW * row + _ROW // 2


def _node(x: float, y: int, size: float, text: str, symbol: str | None, is_fence: bool) -> str:
    if symbol == "•":
        return f'<circle class="dot" cx="{x:.1f}" cy="{y}" r="4"/>'
    if symbol:
        return f'<circle cx="{x:.1f}" cy="{y}" r="8"/><path d="M{x - 8:.1f} {y}h16m-8 -8v16"/>'
    style = "fence" if is_fence else "gate"
    box = f'<rect class="{style}" x="{x - size / 2:.1f}" y="{y - 11}" width="{size:.1f}" height="22" rx="3"/>'
    return f'{box}<text x="{x:.1f}" y="{y}">{escape(text)}</text>'


def svg(width: float, height: float, label: str, parts: list[str]) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}" viewBox="0 0 {width:.0f} {height:.0f}"'
    return f'<svg {size} role="img" aria-label="{escape(label)}">{"".join(parts)}</svg>'
