#!/usr/bin/env bash
# Install the wheel, the sdist and the last commit in turn into a clean environment outside the checkout, and run the demo.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
source scripts/suitesparse.sh
find_suitesparse
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

.venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
repository=$checkout
if [ ! -e "$checkout/.git" ]; then
    echo "This folder has no git history, so the git install uses a repository made from the sdist."
    repository=$scratch/repository
    git init --quiet "$repository"
    tar -xzf dist/*.tar.gz -C "$repository" --strip-components=1
    git -C "$repository" add --all
    git -C "$repository" -c user.name=check-install -c user.email= commit --quiet --message "The sdist"
fi
"$checkout/.venv/bin/python" -m venv environment
for package in dist/*.whl dist/*.tar.gz "git+file://$repository"; do
    echo "== ${package##*/}"
    environment/bin/pip install --quiet --no-compile "$package" >install.log 2>&1 || { cat install.log; exit 1; }
    test -f environment/lib/python*/site-packages/enterprise_npmv/py.typed
    environment/bin/enterprise-npmv demo | tee demo.txt
    grep -q '^NPMV ' demo.txt
    environment/bin/pip uninstall --quiet --yes enterprise-npmv >install.log 2>&1 || { cat install.log; exit 1; }
    test ! -e environment/lib/python*/site-packages/enterprise_npmv/__init__.py
done
