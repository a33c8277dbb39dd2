"""OpenQASM text made ready for a parser: comments blanked and includes put in place, with lines traceable."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from superopt import limits
from superopt.errors import InputError, UnsupportedError
from superopt.formats.files import read_text
from superopt.formats.qasm.dialects import BUILT_IN_INCLUDES, dialect_named, recognise
from superopt.formats.qasm.languages import other_language

# A pragma or an annotation runs to the end of its line, whatever is in it.
_COMMENT_OR_STRING = re.compile(
    r'//[^\n]*|/\*.*?\*/|("[^"\n]*"|(?:\bpragma\b|^[ \t]*@\w)[^\n]*)', re.DOTALL | re.MULTILINE
)
_INCLUDE = re.compile(r"""include\s*["']([^"'\n]*)["']\s*;""")
_VERSION = re.compile(r"OPENQASM\s+(\d+)[\d.]*\s*;")
_MOST_WARNINGS = 20


class LocatedError(InputError):
    """An error whose message already names its file."""


class LocatedUnsupportedError(LocatedError, UnsupportedError):
    pass


class Source:
    def __init__(self, text: str, name: str, folder: Path, dialect: str | None = None) -> None:
        self.name = name
        self.libraries: set[str] = set()  # the built-in ones that it includes
        self.warnings: list[str] = []
        self._pieces: list[str] = []
        self._first_lines: list[int] = []
        self._origins: list[tuple[str, int]] = []
        self._lines = self._characters = self._includes = 0
        if language := other_language(text):
            raise LocatedError(f"{name}:1: this is not OpenQASM, but looks like {language}; convert it first")
        self._add(text, name, folder, ())
        self.text = "\n".join(self._pieces)
        self._pieces.clear()
        self.version = self._version()
        self.dialect = (
            dialect_named(dialect) if dialect else recognise(text, self.text, self.version, bool(self.libraries))
        )

    def where(self, line: int) -> str:
        """Return the file and line that a line of `text` came from."""
        piece = max(bisect_right(self._first_lines, line) - 1, 0)
        name, first = self._origins[piece]
        return f"{name}:{first + line - self._first_lines[piece]}"

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error(self, line: int, cause: object) -> LocatedError:
        kind = LocatedUnsupportedError if isinstance(cause, UnsupportedError) else LocatedError
        return kind(f"{self.where(line)}: {cause}")

    @property
    def takes_warnings(self) -> bool:
        return len(self.warnings) < _MOST_WARNINGS

    def warn(self, line: int, cause: str) -> None:
        if self.takes_warnings and (warning := f"{self.where(line)}: {cause}") not in self.warnings:
            self.warnings.append(warning)

    def _version(self) -> int:
        if declared := _VERSION.search(self.text):
            if declared[1] not in ("2", "3"):
                raise self.error(self.line_at(declared.start()), f"OpenQASM {declared[1]} is not supported")
            return int(declared[1])
        if not self.text.strip():
            raise LocatedError(f"{self.name}: the file holds no OpenQASM program")
        return 3 if re.search(r"\b(?:qubit|bit)\b|\$\d", self.text) else 2

    def _add(self, text: str, name: str, folder: Path, parents: tuple[Path, ...]) -> None:
        if "/" in text:
            text = _COMMENT_OR_STRING.sub(lambda found: found[1] or _blanked(found[0]), text)
        if parents:
            text = _VERSION.sub(lambda found: _blanked(found[0]), text)
        line = 1
        for index, piece in enumerate(_INCLUDE.split(text)):
            if index % 2 == 0:
                self._first_lines.append(self._lines + 1)
                self._origins.append((name, line))
                self._pieces.append(piece)
                self._lines += piece.count("\n") + 1
                self._characters += len(piece)
                line += piece.count("\n")
            elif piece in BUILT_IN_INCLUDES:  # the readers know their gates, so a file's own may take their place
                self.libraries.add(piece)
            else:
                with located(f"{name}:{line}"):
                    self._include(folder / piece, parents)

    def _include(self, path: Path, parents: tuple[Path, ...]) -> None:
        if not path.is_file():
            raise InputError(f"cannot find the included file {path}")
        if path.resolve() in parents:
            raise InputError(f"{path} includes itself: the includes form a cycle")
        self._includes += 1
        limits.check(self._includes, limits.INCLUDES, "the number of includes")
        limits.check(len(parents) + 1, limits.NESTING, "the nesting of includes")
        limits.check(self._characters + path.stat().st_size, limits.CHARACTERS, "the length of the text")
        self._add(read_text(path), str(path), path.parent, (*parents, path.resolve()))


def _blanked(text: str) -> str:
    return " " + "\n" * text.count("\n")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` before the message of any input error that does not yet name its file."""
    try:
        yield
    except LocatedError:
        raise
    except InputError as error:
        raise LocatedError(f"{where}: {error}") from None
    except RecursionError:
        raise LocatedError(f"{where}: the nesting would pass the limit of {limits.NESTING}") from None
