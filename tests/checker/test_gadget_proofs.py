"""No circuit with gadgets is accepted unless it does what its input does."""

import json
import random
import zlib
from pathlib import Path

import pytest
from gadgets import promise_gap, toffoli_circuit
from oracles import ROOT, TOLERANCE

from superopt.checker.certificate_file import FORMAT, Certificate
from superopt.checker.proof import Proof, ProofLog
from superopt.circuit.angles import Angle
from superopt.circuit.circuit import Circuit
from superopt.circuit.gadgets import AND, CCZ, GADGET_TYPES, MEASURE, PREPARE, RELEASE, UNAND
from superopt.circuit.gates import FENCE, RZ, H, X
from superopt.circuit.promise import Promise
from superopt.errors import ProofError
from superopt.formats.binary_files import HEADER_LENGTH, PREFIX
from superopt.formats.reader import read_circuit
from superopt.pipeline.gadget_stage import with_gadgets
from superopt.pipeline.options import Options
from superopt.pipeline.planning import Planner
from superopt.search.clock import Clock
from superopt.search.record import Run

FIXTURE = [ROOT / "tests/fixtures" / name for name in ("gadgets-in.qc", "gadgets-out.qasm", "format-4.cert")]
FLAGS = {"--clean": ["declared"], "--ancillas": ["2"], "--feed-forward": []}
_ALIKE = [(CCZ, AND, UNAND), (H, X, PREPARE, RELEASE, MEASURE)]


def mutant(circuit, generator):
    gates, cuts = list(circuit), generator.randrange(3)
    place = generator.choice([k for k, gate in enumerate(gates) if gate.kind != FENCE])
    gate = gates[place]
    if cuts == 0:  # a rotation by nothing keeps the lengths of the parts
        gates[place] = gate._replace(kind=RZ, wires=gate.wires[:1], angle=Angle(generator.choice([0, 0, 2, 4])))
    elif cuts == 1:
        gates[place] = gate._replace(
            kind=generator.choice(next((own for own in _ALIKE if gate.kind in own), [gate.kind]))
        )
    else:
        gates[place] = gate._replace(wires=tuple(generator.sample(range(circuit.width - 2), len(gate.wires))))
    if generator.random() < 0.2 and gates[place - 1].kind != FENCE:
        gates[place - 1], gates[place] = gates[place], gates[place - 1]
    return Circuit.of(gates, circuit.width, GADGET_TYPES)


def mutant_verdicts(seed):
    generator = random.Random(seed)
    circuit = toffoli_circuit(generator, 5, has_angles=True)
    promise = Promise(clean=tuple(range(seed % 3)), ancillas=2, feed_forward=seed % 4 > 0)
    program = read_circuit(circuit)
    plan = Planner(Options(cost="t", gate_set="nam", promise=promise)).plan(program)
    start = Proof.of(program, promise, log=ProofLog(program.circuit))
    widened = with_gadgets(start, plan, Run(Clock(600, 1)))
    for _ in range(30 if widened else 0):
        step = widened.log.link._replace(after=mutant(widened.log.link.after, generator))
        try:
            made = start.with_gadgets(step).result.to_qiskit()
        except ProofError:
            yield False
        else:
            assert promise_gap(circuit, made, promise.clean) < TOLERANCE
            yield True


def test_a_mutant_of_the_gadgets_is_accepted_only_if_it_is_equal():
    verdicts = [verdict for seed in range(12) for verdict in mutant_verdicts(seed)]
    assert verdicts.count(False) > 100 and verdicts.count(True) > 10


def checked(cli, flags, certificate=FIXTURE[2], files=FIXTURE[:2]):
    return cli(
        "verify", *files, "--certificate", certificate, *(x for flag, own in flags.items() for x in (flag, *own))
    )


def test_a_stored_certificate_with_gadgets_still_holds_in_either_order(cli):
    assert checked(cli, FLAGS).out.startswith("equal: proved by the certificate")
    assert checked(cli, FLAGS, files=FIXTURE[1::-1]).code == 0
    claim = Certificate(FIXTURE[2].read_bytes(), "c").claim["promise"]
    assert (claim["clean"], claim["ancillas"], claim["feed_forward"]) == ([4], 2, True)


@pytest.mark.parametrize("flag", FLAGS)
def test_no_promise_is_assumed(cli, flag):
    assert checked(cli, {name: own for name, own in FLAGS.items() if name != flag}).code in (1, 3)


def test_nonsense_in_the_steps_proves_nothing_and_gives_no_traceback(cli):
    draw, body = random.Random(1), FIXTURE[2].read_bytes()[PREFIX.size :]
    end = HEADER_LENGTH.size + HEADER_LENGTH.unpack_from(body)[0]
    Path("wrong.qc").write_text(FIXTURE[0].read_text().replace("T c", "T* c"))
    for _ in range(40):
        header = json.loads(zlib.decompress(body[HEADER_LENGTH.size : end]))
        step = next(each for each in header["steps"] if each.get("hint") == "gadgets")
        node = draw.choice([step["to"], step["from"], step["cuts"][0], header["claim"]["promise"]])
        node[draw.choice(list(node) if isinstance(node, dict) else [0, 1])] = draw.choice(
            [None, -1, 0, 2, 10**30, "x", []]
        )
        text = zlib.compress(json.dumps(header).encode())
        Path("c").write_bytes(FORMAT.wrap(HEADER_LENGTH.pack(len(text)) + text + body[end:]))
        assert checked(cli, FLAGS, "c").code in (0, 1, 2, 3)
        assert checked(cli, FLAGS, "c", ["wrong.qc", FIXTURE[1]]).code in (1, 2, 3)
