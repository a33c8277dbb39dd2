"""A program for each construct of the OpenQASM 3 specification. All follow `HEAD`."""

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\nbit[2] c;\n'
# Each comes back word for word.
KEPT = {
    "bool": "bool flag = true;\nflag = !flag;",
    "integers": "int[8] i = 1;\nuint[8] u;\ni += 2;\nu = uint[8](i) << 1;\nu[0:1] = c;",
    "float and angle": "float[32] f = 0.5;\nangle[8] a;\na = f;\nrz(a) q[0];",
    "complex": "complex[float[64]] z1 = 1.0 + 2.0im;\nrz(real(z1)) q[0];",
    "array": "array[int[8], 2, 2] m = {{1, 2}, {3, 4}};\nm[0, 1] = sizeof(m, 0);\nx q[m[0][0]];",
    "bit string": 'bit[4] word = "1010";\nword = rotl(word, 1);\nword[0] = measure q[0];',
    "input and output": "input int n;\noutput uint[2] result;\nresult = uint[2](c);\npow(n) @ x q[0];",
    "duration": "duration d = 10ns;\nstretch g;\ndelay[2 * d + g] q[0];\nduration e = durationof({x q[0];});",
    "timed box": "box[100ns] { h q[0]; h q[0]; }",
    "timed gate": "x[20ns] q[0];",
    "extern": "extern parity(bit[2]) -> bit;\nc[0] = parity(c);",
    "subroutine with a result": "def probe(qubit a) -> bit { h a; return measure a; }\nc[0] = probe(q[0]);",
    "array argument": "def fill(mutable array[int[8], #dim = 1] m) { m[0] = 1; }\narray[int[8], 2] a;\nfill(a);",
    "recursion": "def down(int k, qubit a) { if (k > 0) { x a; down(k - 1, a); } }\ndown(2, q[0]);",
    "late alias": "int k;\nlet some = q[k:2];\nh some;",
    "constants that kept text needs": "const int n = 2;\nconst int m = n + 1;\n"
    "let pair = q[0:1];\nint k = m;\nk += 1;\nh pair[k];",
    "own gate in kept text": "gate inner a { h a; }\ngate outer a { inner a; }\nbox[1us] { outer q[0]; }",
    "discarded measurement": "measure q[0];",
    "end": "end;",
    "pragma": "pragma vendor option; x q[0]; // all of the line",
    "annotation": "@vendor.keep this\nh q[0];",
    "annotated definition": "@reversible\ngate mine a { x a; }\nmine q[0];\nmine q[0];",
    "calibration": 'defcalgrammar "openpulse";\ncal { extern port d0; }\n'
    "defcal pulse(angle t) a { play(d0, t); }\npulse(0.5) q[0];",
    "local constant": "if (c == 1) { const int k = 2; c = bit[2](k); }",
    "hiding a register": "if (c == 1) { int q; q = 1; }",
}
# In each, BODY is optimised under a heading that comes back word for word.
HEADINGS = {
    "if": "if (c[0] ^ c[1]) { BODY } else { BODY }",
    "cast": "if (int[2](c) == -1) { BODY }",
    "while": "int k = 0; while (k < 3) { BODY k += 1; if (k == 2) { break; } }",
    "for over a variable range": "input uint n; for uint i in [0:n] { BODY continue; }",
    "for over reals": "for float v1 in {0.5, 1.5} { BODY rz(v1) q[0]; }",
    "for over bits": "for bit b in c { BODY }",
    "counter in kept text": "int total = 0; for uint[4] i in [0:3] { reset q[2]; BODY total += i; }",
    "switch": "int k; switch (k) { case 0, 1 { BODY } case 2 { } default { BODY } }",
    "box": "box { BODY }",
    "scope": "{ int k; k = 1; reset q[2]; BODY }",
}
# Each comes to these gates.
UNDERSTOOD = {
    "subroutine": (
        "def pair(qubit[2] a, float t) { rz(t) a[0]; cx a[0], a[1]; } pair(q[0:1], 0.5);",
        {"rz": 1, "cx": 1},
    ),
    "subroutine in a loop": ("def f(qubit a) { h a; } for int i in [0:2] { f(q[i]); } h q[1];", {"h": 2}),
    "alias and constant": ("const int n = 1; let a = q[n] ++ q[0]; cx a[0], a[1]; cx q[1], q[0];", {}),
    "modifiers": ("inv @ pow(2) @ ctrl @ x q[0], q[1]; gphase(1);", {}),
    "old style": ("qreg r[1]; creg d[1]; x r; x r; measure r -> d; reset r; barrier;", {}),
}
