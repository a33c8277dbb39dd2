import numpy as np
import pytest
from oracles import MIXED, random_circuit

from superopt.circuit.dense import nam_gates
from superopt.circuit.repeats import distinct_rows, distinct_spans
from superopt.formats.reader import read_circuit


def naive_numbering(pieces):
    kinds = list(dict.fromkeys(pieces))
    return [kinds.index(piece) for piece in pieces], [pieces.index(kind) for kind in kinds]


@pytest.mark.parametrize("size", [0, 1, 2000])
def test_pieces_are_numbered_as_a_dictionary_would(size):
    generator = np.random.default_rng(size)
    rows = generator.integers(0, 9, (size, 3), np.int32)
    assert tuple(each.tolist() for each in distinct_rows(rows)) == naive_numbering([*map(bytes, rows)])
    data, starts = generator.integers(0, 2, size + 20, np.uint8), np.arange(size)
    ends = starts + generator.integers(0, 20, size)
    spans = [bytes(data[start:end]) for start, end in zip(starts, ends, strict=True)]
    assert tuple(each.tolist() for each in distinct_spans(data, starts, ends)) == naive_numbering(spans)


def test_stamping_lowers_as_one_gate_at_a_time_does():
    circuit = read_circuit(random_circuit(1, 5, 300, MIXED)).circuit
    naive = [each for kind, wires, angle in circuit for each in nam_gates(circuit.types[kind], wires, angle)]
    assert list(circuit.to_nam()[0]) == naive and circuit.nam_size() == len(naive)
