#!/usr/bin/env bash
# Lints the GitHub workflows, and those that the docs offer for copying.
set -euo pipefail

tools=$PWD/target/workflow-lint
[[ -x $tools/bin/actionlint ]] || bash .ci/conda.sh "$tools" actionlint

copies=$(mktemp -d)
trap 'rm -rf "$copies"' EXIT
# Each YAML block of the docs is a whole workflow.
awk -v dir="$copies" '
    /^```yaml/ { name = FILENAME; gsub("/", "-", name); out = dir "/" name "-" FNR ".yml"; next }
    /^```/ { out = "" }
    out { print > out }' README.md docs/*.md
"$tools/bin/actionlint" .github/workflows/*.yml "$copies"/*.yml

# The control: a linter that passed everything would pass this too.
if sed 's/github.run_attempt/github.run_atempt/' .github/workflows/nightly.yml |
    "$tools/bin/actionlint" - >/dev/null; then
    echo "actionlint missed a misspelt expression" >&2
    exit 1
fi
