"""The names in a piece of OpenQASM that is kept as text."""

import re
from collections.abc import Iterable, Mapping

from superopt.formats.program import Declaration

# Strings, and the keywords of annotations, are no names.
_WORD = re.compile(r'"[^"\n]*"|(?m:^)[ \t]*@[\w.]+|(?<![\w$])([^\W\d]\w*)')


def words_of(text: str) -> set[str]:
    return set(_WORD.findall(text)) - {""}


def renamed(text: str, names: Mapping[str, str]) -> str:
    return _WORD.sub(lambda found: names.get(found[1], found[0]), text) if names else text


def needed_by(words: Iterable[str], declarations: Mapping[str, Declaration]) -> list[Declaration]:
    """Return those that the words name, and those that they name in turn, in alphabetical order."""
    pending, found = list(words), set()
    while pending:
        if (word := pending.pop()) in declarations and word not in found:
            found.add(word)
            pending += words_of(declarations[word].text)
    return [declarations[name] for name in sorted(found)]
