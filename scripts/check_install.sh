#!/usr/bin/env bash
# Install the wheel, the sdist and the last commit, each into a clean environment outside the checkout, and run the demo.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
source scripts/suitesparse.sh
find_suitesparse
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
for package in dist/*.whl dist/*.tar.gz "git+file://$checkout"; do
    echo "== ${package##*/}"
    "$checkout/.venv/bin/python" -m venv --clear environment
    environment/bin/pip install --quiet --no-compile "$package" >install.log 2>&1 || { cat install.log; exit 1; }
    test -f environment/lib/python*/site-packages/enterprise_npmv/py.typed
    environment/bin/enterprise-npmv demo | tee demo.txt
    grep -q '^NPMV ' demo.txt
done
