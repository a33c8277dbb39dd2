"""What became of one input of `superopt optimise`, and the JSON that says so."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from superopt.pipeline.summary import Summary
from superopt.version import __version__

JSON_SCHEMA_VERSION = 1


@dataclass
class Entry:
    """The outcome of one input. `status` is ok, over-budget, proof-failed or error, and `drawings` is HTML."""

    input: str
    output: str | None
    status: str = "ok"
    error: str | None = None
    summary: Summary | None = None
    exit_code: int = 0
    drawings: str = ""


def json_document(entries: Sequence[Entry]) -> str:
    results = [
        {"input": entry.input, "output": entry.output, "status": entry.status, "error": entry.error}
        | (asdict(entry.summary) if entry.summary else {})
        for entry in entries
    ]
    document = {"schema_version": JSON_SCHEMA_VERSION, "superopt_version": __version__, "results": results}
    return json.dumps(document, indent=2) + "\n"
