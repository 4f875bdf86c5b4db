name: Nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

# Two runs at once would each replace the other's night.
concurrency: nightly

env:
  SHARDS: 4
  QUORATE: bin/quorate

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    outputs:
      night: ${{ steps.plan.outputs.night }}
      shards: ${{ steps.plan.outputs.shards }}
    steps:
      - uses: actions/checkout@v6
      - run: rustup update stable && cargo build --release --locked
      - id: plan
        run: .github/nightly.sh plan >> "$GITHUB_OUTPUT"
      - uses: actions/upload-artifact@v7
        with:
          name: quorate
          path: target/release/quorate
          overwrite: true

  shard:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        shard: ${{ fromJSON(needs.build.outputs.shards) }}
    env:
      NIGHT: ${{ needs.build.outputs.night }}
      SHARD: ${{ matrix.shard }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          name: quorate
          path: bin
      - name: Allow user namespaces, in which some stores run
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - name: Install the stores
        run: |
          chmod +x bin/quorate
          bash .ci/steps/stores.sh
      - run: .github/nightly.sh shard "$SHARD"
        timeout-minutes: 45
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: shard-${{ matrix.shard }}
          path: runs/nightly/shards/shard-${{ matrix.shard }}
          overwrite: true

  publish:
    needs: [build, shard]
    if: ${{ !cancelled() && needs.build.result == 'success' }}
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    env:
      NIGHT: ${{ needs.build.outputs.night }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          name: quorate
          path: bin
      - uses: actions/download-artifact@v8
        with:
          pattern: shard-*
          path: runs/nightly/shards
      - run: chmod +x bin/quorate
      - run: .github/nightly.sh restore
      - run: .github/nightly.sh merge
      - run: .github/nightly.sh save
      # A re-run keeps the artifacts of earlier attempts, and Pages refuses two of one name.
      - uses: actions/upload-pages-artifact@v5
        with:
          name: github-pages-${{ github.run_attempt }}
          path: runs/nightly/site
      - id: pages
        uses: actions/deploy-pages@v5
        with:
          artifact_name: github-pages-${{ github.run_attempt }}
      - run: .github/nightly.sh verdict
