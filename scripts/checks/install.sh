#!/usr/bin/env bash
# Installs from an sdist, from a wheel and from a git URL, and runs the main job outside the checkout each time.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
git clone -q "$root" clone
python3 -m venv venv
venv/bin/pip install -q build
venv/bin/python -m build --outdir dist clone >build.log
for source in dist/*.whl dist/*.tar.gz "git+file://$root"; do
  venv/bin/pip install -q "$source"
  venv/bin/superopt optimise "$root/examples/majority_counter.qasm" -o out.qasm --max-steps 20 --fail-above 160 --quiet
  venv/bin/superopt verify "$root/examples/majority_counter.qasm" out.qasm
  venv/bin/superopt rewrite out.qasm --rules mbqc --quiet >/dev/null
  venv/bin/pip uninstall -q -y superopt
  echo "works from $source"
done
