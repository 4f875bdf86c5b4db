#!/usr/bin/env bash
# Installs packages from conda-forge into a new directory, as in `conda.sh target/tools actionlint`.
set -euo pipefail

if ! installer=$(command -v micromamba || command -v conda); then
    echo "install micromamba or conda, to get ${*:2} from conda-forge" >&2
    exit 1
fi
"$installer" create --yes --quiet --override-channels --channel conda-forge --prefix "$(realpath -m "$1")" "${@:2}"
