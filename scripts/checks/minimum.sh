#!/usr/bin/env bash
# Runs the tests with the lowest versions of Qiskit and distributed that pyproject.toml declares.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
lowest() { sed -n "s/.*\"$1>=\([0-9.]*\).*/$1==\1/p" pyproject.toml | head -n 1; }
python3 -m venv "$work/venv"
"$work/venv/bin/pip" install -q ".[test]" "$(lowest qiskit)" "$(lowest distributed)"
"$work/venv/bin/pip" list 2>/dev/null | grep -E "^(qiskit|distributed) "
"$work/venv/bin/pytest" -n auto "$@"
