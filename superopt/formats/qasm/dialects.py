"""How toolchains differ in their OpenQASM. All that the readers and the writer know of them is in this table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from superopt.errors import InputError

_SHARED = "x y z h s sdg t tdg rx ry rz u1 u2 u3 id cx cy cz ch crz ccx"
_QELIB = f"{_SHARED} cu1 cu3"
_STDGATES = f"{_SHARED} p sx cp crx cry cu swap cswap phase cphase CX"
# Other names for Qiskit's standard gates, in every dialect.
ALIASES = {
    **{"U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "c3sqrtx": "c3sx", "rc3x": "rcccx"},
    **{"cnot": "cx", "toffoli": "ccx", "i": "id"},
}


@dataclass(frozen=True)
class Library:
    """The file that a program includes, if any, and the standard gates that it may then call."""

    include: str | None
    gates: str


_STANDARD = {2: Library("qelib1.inc", _QELIB), 3: Library("stdgates.inc", _STDGATES)}


@dataclass(frozen=True)
class Dialect:
    """A text that matches `mark` is in it. It has the `libraries` of its versions, and the standard ones otherwise.

    `names` are its own for standard gates, of which it prefers the later. `gates` are those that only it has;
    vocabulary.py defines them.
    """

    name: str
    mark: str | None = None
    libraries: Mapping[int, Library] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    gates: tuple[str, ...] = ()
    has_braces: bool = True  # around the body of an `if`

    def library(self, version: int) -> Library:
        return self.libraries.get(version, _STANDARD[version])

    def own_names(self, version: int) -> dict[str, str]:
        """By standard name."""
        return {standard: own for own, standard in self.names.items()} if version in self.libraries else {}


_BRAKET_NAMES = {
    **{"i": "id", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "phaseshift": "p", "U": "u", "prx": "r"},
    **{"cnot": "cx", "ccnot": "ccx", "cphaseshift": "cp", "cv": "csx", "xx": "rxx", "yy": "ryy", "zz": "rzz"},
}
DIALECTS = {
    dialect.name: dialect
    for dialect in (
        Dialect("qiskit"),
        Dialect(
            "braket",
            r"pragma\s+braket\b",
            {3: Library(None, " ".join(["h x y z s t rx ry rz cy cz swap iswap ecr cswap", *_BRAKET_NAMES.values()]))},
            _BRAKET_NAMES,
            (
                *("pswap", "xy", "cphaseshift00", "cphaseshift01", "cphaseshift10"),
                *("gpi", "gpi2", "ms", "cc_prx", "measure_ff"),
            ),
        ),
        Dialect(
            "quantinuum",
            r"""include\s*["']hqslib1(?:_dev)?\.inc""",
            {2: Library("hqslib1.inc", f"{_SHARED} cu1 csx cs csdg cu u p sx sxdg swap cswap crx cry cp rxx rzz r")},
            {"U1q": "r", "rzz": "rzz", "RZZ": "rzz", "Rz": "rz", "rz": "rz"},
            ("ZZ", "Rxxyyzz", "Rxxyyzz_zphase", "cu3"),
        ),
        Dialect("cirq", r"//\s*Generated from Cirq", has_braces=False),
        Dialect("pennylane", r"OPENQASM 2(?s:.*?)(?:\bgphase\s*\(|\bcreg mcms\b)"),
        Dialect("pytket", gates=("v", "vdg")),
    )
}
BUILT_IN_INCLUDES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc")
# Their phases differ between dialects, which shows under `ctrl` and roots.
TWO_MEANINGS = ("v", "vdg")
_CALLED = re.compile(r"(?:^|[;{}@)\n])[ \t]*([A-Za-z_]\w*)(?=\s*(?:\([^;{}]*\)\s*|\s)[\w$])")
_DEFINED = re.compile(r"\b(?:gate|def|defcal)\s+(\w+)")
# A program of nothing but `U` is Braket's only if it is laid out as Braket's are.
_BRAKET_LAYOUT = re.compile(r"\bbit\[\d+\] b;\s*qubit\[\d+\] q;")


def dialect_named(name: str) -> Dialect:
    if name not in DIALECTS:
        raise InputError(f"the dialect must be one of {', '.join(DIALECTS)}, not {name!r}")
    return DIALECTS[name]


def recognise(raw: str, code: str, version: int, has_library: bool) -> Dialect:
    """`code` is the `raw` text without comments. Braket alone calls gates without including a library."""
    for dialect in DIALECTS.values():
        if dialect.mark and re.search(dialect.mark, raw):
            return dialect
    braket = DIALECTS["braket"]
    if version == 3 and not has_library:
        called = called_names(code) - set(_DEFINED.findall(code))
        library = {*braket.library(3).gates.split()}
        own = library - {*braket.names.values()} | {*braket.names, *braket.gates}
        if not called & ({*_STDGATES.split(), *library} - own) and (
            called & own - {"U"} or _BRAKET_LAYOUT.search(code)
        ):
            return braket
    return DIALECTS["qiskit"]


def called_names(text: str) -> set[str]:
    """The first words of its statements that look like calls of gates."""
    return set(_CALLED.findall(text))


def dialects_with(gate: str) -> list[str]:
    return [dialect.name for dialect in DIALECTS.values() if gate in (*dialect.names, *dialect.gates)]


def undefined_gate_error(name: str) -> InputError:
    owners = dialects_with(name)
    hint = f"; if the file is in the dialect that has it, give --dialect {owners[0]}" if owners else ""
    return InputError(f"the gate '{name}' is not defined{hint}")
