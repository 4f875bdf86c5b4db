name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - name: Allow user namespaces, in which tests run nodes and mount full disks
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - name: Everything but the public histories, which are not in the repository
        run: rustup update stable && .ci/run --skip public_history
