#!/usr/bin/env bash
# Lints the script that the load benchmark gives to wrk.
set -euo pipefail

bash .ci/packages.sh lua-check
luacheck harness/benches/mix.lua
