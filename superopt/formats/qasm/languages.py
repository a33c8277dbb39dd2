"""Recognises circuits in other languages, so that their users are told so and not shown a parser's complaint."""

import re

# Each pattern matches at the start of a line, and none matches a statement of OpenQASM.
_LANGUAGES = {
    "QIR": r"; ModuleID\b|source_filename *=|%(?:Qubit|Result) *= *type\b|(?:define|declare|call) .*@\w+\(",
    "Stim": r"(?:DETECTOR|QUBIT_COORDS|OBSERVABLE_INCLUDE)\b|TICK *$|(?:CX|MR|M)(?: +\d+)+ *$",
    "Quil": r"DECLARE +\w+ +[A-Z]+|DEF(?:GATE|CIRCUIT) |(?:MEASURE|[A-Z]+(?:\([^;\n]*\))?) +\d+(?: +[\w\[\]]+)* *$",
    "Quipper": r"Inputs: |QGate\[",
    "cQASM": r"version +\d+(?:\.\d+)? *$",
    "JSON": r"\A\s*[\[{]\s*(?:\{\s*)?\"",
    "Python": r"from +[\w.]+ +import |import +[\w.]+(?: +as +\w+)? *$",
}
_COMMENTS = re.compile(r"/\*.*?\*/", re.DOTALL)
_OPENQASM = re.compile(r"^[ \t]*(?:OPENQASM\s+\d|include\s*[\"'][^\n]*;|(?:qreg|qubit)\b[^\n]*;)", re.MULTILINE)
_SAMPLE = 2**16


def is_surely_openqasm(text: str) -> bool:
    return _OPENQASM.search(text) is not None


def other_language(text: str) -> str | None:
    """Return the language that a text is in, if it is a known one and not OpenQASM."""
    if is_surely_openqasm(text):
        return None
    sample = _COMMENTS.sub("", text[:_SAMPLE]).replace("\r", "")
    found = (name for name, mark in _LANGUAGES.items() if re.search(rf"^[ \t]*(?:{mark})", sample, re.MULTILINE))
    return next(found, None)
