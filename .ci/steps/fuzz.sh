#!/usr/bin/env bash
# The fuzz targets are outside the workspace, so they are linted here, lest they rot.
set -euo pipefail

cargo fmt --check --manifest-path fuzz/Cargo.toml
# Checking needs no libFuzzer, and building it is most of the time.
CUSTOM_LIBFUZZER_PATH=unused/libfuzzer.a cargo clippy --locked --manifest-path fuzz/Cargo.toml -- -D warnings
