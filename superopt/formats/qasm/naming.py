"""What each gate, register and variable of a program is called in the output."""

import re
from collections.abc import Collection

from superopt.errors import InputError
from superopt.formats.program import Program
from superopt.formats.qasm.dialects import ALIASES
from superopt.formats.qasm.words import needed_by, renamed, words_of
from superopt.translation.fences import KEPT

_KEYWORDS = {
    2: "barrier creg gate if include measure opaque pi qreg reset sin cos tan exp ln sqrt",
    3: "angle array barrier bit bool box break cal case complex const continue creg ctrl def default defcal "
    "defcalgrammar delay duration durationof else end euler extern false float for gate gphase if im in include input "
    "int inv let measure mutable negctrl nop output pi pow pragma qreg qubit readonly reset return stretch switch tau "
    "true uint void while",
}
RESERVED = {version: words.split() for version, words in _KEYWORDS.items()}


class Naming:
    """The names for an output with these standard `gates`, and these gates that are `fences`.

    `declarations` are the input's that it repeats. It may call what is `given` without defining it.
    """

    def __init__(self, program: Program, version: int, gates: Collection[str], fences: Collection[str]) -> None:
        notation, self.version = program.notation, version
        self.is_same_version = version == notation.version
        dialect = notation.dialect
        self.library = dialect.library(version)
        library, undefined = set(self.library.gates.split()), notation.undefined if self.is_same_version else set()
        aliases = {
            standard: alias
            for alias, standard in ALIASES.items()
            if alias in undefined and standard not in undefined and (notation.is_as_written or standard not in library)
        }
        used = {standard: own for own, standard in dialect.names.items() if own in undefined}
        self._gate_names = aliases | dialect.own_names(version) | used
        kept = [each.operation.text for each in program.fences if each.operation.name == KEPT and not each.boundary]
        if kept and not self.is_same_version:
            raise InputError(f"OpenQASM {version} cannot hold `{kept[0].pieces[0].splitlines()[0]}` as it came")
        own = {each.name: each for each in notation.declarations if self.is_same_version}
        self._words = words = words_of(" ".join(piece for text in kept for piece in text.pieces))
        needed = needed_by({*words, *fences, *(name for name, each in own.items() if not each.is_optional)}, own)
        self.declarations = [each for each in own.values() if each in needed]
        repeated = {each.name for each in needed if each.is_gate}
        namesakes = repeated & program.namesakes - library
        self.given = {*library, *undefined, *self._gate_names, *namesakes}
        self._taken = {*map(self.gate, {*library, *gates} - namesakes), *RESERVED[version], *undefined}
        self._taken |= set(fences) - repeated - notation.own_gates.keys()
        self._renamed: dict[str, str] = {}
        names = {each.name for each in needed} | notation.variables
        names |= {*program.registers.quantum, *program.registers.classical}
        self._in_text = {name: new for name in sorted(names) if (new := self.name(name)) != name}
        said = words.union(*(words_of(each.text) for each in needed if each.is_optional))
        if clashes := sorted(self._in_text.keys() & said & undefined):
            raise InputError(f"'{clashes[0]}' names both a standard gate and something else, in text that is kept")

    def gate(self, standard: str) -> str:
        return self._gate_names.get(standard, standard)

    def own_gate(self, name: str) -> str:
        return self._renamed.get(name, name)

    def text(self, text: str) -> str:
        return renamed(text, self._in_text)

    def name(self, name: str) -> str:
        """Return the name itself, unless this version of the language has another use for it."""
        if name not in self._renamed:
            new = name
            if self.version == 2 and not re.fullmatch(r"[a-z]\w*", name, re.ASCII):
                new = "r_" + re.sub(r"\W", "_", name, flags=re.ASCII)
            while new in self._taken or (new != name and new in self._words):
                new += "_"
            self._taken.add(new)
            self._renamed[name] = new
        return self._renamed[name]

    def is_free(self, name: str) -> bool:
        return name not in self._taken
