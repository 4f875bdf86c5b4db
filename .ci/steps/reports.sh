#!/usr/bin/env bash
# The browser and the linters for the pages.
set -euo pipefail

command -v chromium google-chrome >/dev/null || bash .ci/packages.sh chromium
(cd reports/browser && npm ci --no-audit --no-fund && npm run --silent lint)
