#!/usr/bin/env bash
# The servers that the tests of other stores start, and the linters of the Python beside them.
set -euo pipefail

bash .ci/packages.sh etcd-server redis-server zookeeper openssl curl nats-server postgresql faketime \
    openssh-client openssh-server iproute2
# Debian has neither of these.
[[ -x target/conda/bin/weed && -x target/conda/bin/consul ]] ||
    bash .ci/conda.sh target/conda seaweedfs consul

tools=target/python-tools
if [[ ! -x $tools/bin/mypy ]]; then
    python3 -c 'import ensurepip' || bash .ci/packages.sh python3-venv
    python3 -m venv "$tools"
    "$tools/bin/pip" install --quiet ruff==0.14.0 mypy==1.18.2
fi
scripts=(examples harness/tests/cli/stores)
"$tools/bin/ruff" check --no-cache --select E,F,W,I,B,UP --line-length 100 "${scripts[@]}"
"$tools/bin/ruff" format --no-cache --check --line-length 100 "${scripts[@]}"
"$tools/bin/mypy" --strict --explicit-package-bases --cache-dir "$tools/cache" examples
