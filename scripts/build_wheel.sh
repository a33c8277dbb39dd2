#!/usr/bin/env bash
# Builds a manylinux wheel of the last commit into dist/, and runs it where there is no compiler.
# PYTHON chooses the interpreter, and CC the compiler.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$root" clone
"${PYTHON:-python3}" -m venv building
building/bin/pip install -q auditwheel build patchelf
building/bin/python -m build --wheel --outdir plain clone >build.log || { cat build.log; exit 1; }
PATH="$work/building/bin:$PATH" auditwheel repair --strip --wheel-dir repaired plain/*.whl 2>repair.log || { cat repair.log; exit 1; }

"${PYTHON:-python3}" -m venv using
CC=false using/bin/pip install -q --only-binary :all: repaired/*.whl
example="$root/examples/hydrogen_step.qasm"
PATH="$work/using/bin" superopt optimise "$example" -o out.qasm --max-steps 20 --fail-above 60 --certificate out.cert --quiet
PATH="$work/using/bin" superopt verify "$example" out.qasm --certificate out.cert
mkdir -p "$root/dist"
cp repaired/*.whl "$root/dist"
echo "built dist/$(basename repaired/*.whl)"
