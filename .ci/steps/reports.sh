#!/usr/bin/env bash
# The browser and the linters for the pages, and the check of the workflows.
set -euo pipefail

command -v chromium google-chrome >/dev/null || bash .ci/packages.sh chromium
(cd reports/browser && npm ci --no-audit --no-fund && npm run --silent lint)

tools=target/workflow-tools
if [[ ! -x $tools/bin/check-jsonschema ]]; then
    python3 -c 'import ensurepip' || bash .ci/packages.sh python3-venv
    python3 -m venv "$tools"
    "$tools/bin/pip" install --quiet check-jsonschema==0.39.0
fi
"$tools/bin/check-jsonschema" --builtin-schema vendor.github-workflows .github/workflows/*.yml
