name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      matrix:
        machine: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.machine }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - run: rustup update stable && .ci/static.sh
        env:
          # Nobody waits for this build.
          CARGO_PROFILE_RELEASE_OPT_LEVEL: 3
      - name: The tag must be the version, or cargo binstall would look elsewhere
        run: ls target/dist/*-"$GITHUB_REF_NAME".tgz
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.machine }}
          path: target/dist

  publish:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
