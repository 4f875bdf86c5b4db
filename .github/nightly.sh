#!/usr/bin/env bash
# The steps of the nightly workflow. Each also runs by hand; see docs/nightly.md.
set -euo pipefail

: "${QUORATE:=target/release/quorate}"
: "${SUITE:=suites/nightly.toml}"
: "${SHARDS:=4}"
: "${NIGHT:=$(date -u +%F)}"
: "${REVISION:=$(git rev-parse --short HEAD)}"
: "${WORK:=runs/nightly}"
: "${KEEP:=30}"
: "${REMOTE:=origin}"
: "${BRANCH:=nightly-site}"

site=$WORK/site

suite() {
    "$QUORATE" suite "$SUITE" --night "$NIGHT" --revision "$REVISION" "$@"
}

# Runs git on the site, with an index of its own, so that the checkout is left alone.
site_git() {
    GIT_INDEX_FILE="$(realpath "$WORK")/site.index" git --work-tree="$site" "$@"
}

case ${1:-} in
plan) # Name the night and the shards, in the form of a job's outputs.
    echo "night=$NIGHT"
    echo "shards=[$(seq -s, "$SHARDS")]"
    ;;
shard) # Run shard I.
    suite --shard "${2:?which shard?}/$SHARDS" --out "$WORK/shards/shard-$2"
    ;;
restore) # Fetch the site with the earlier nights, if there is one.
    mkdir -p "$site"
    published=$(git ls-remote --heads "$REMOTE" "refs/heads/$BRANCH")
    if [[ $published ]]; then
        site_git fetch -q "$REMOTE" "refs/heads/$BRANCH"
        site_git read-tree --reset -u FETCH_HEAD
    fi
    ;;
merge) # Add tonight's shards to the site. The plan shows as missing whatever never reported.
    suite --shard "1/$SHARDS" --dry-run --out "$WORK/shards/plan" >/dev/null
    "$QUORATE" report "$WORK/shards" --out "$site" --keep "$KEEP"
    cat "$site/summary.md" >>"${GITHUB_STEP_SUMMARY:-/dev/null}"
    ;;
save) # Replace the branch with the site as one commit, so that it never grows.
    site_git add --all --force
    commit=$(site_git -c user.name=nightly -c user.email= commit-tree -m "Nightly results to $NIGHT" "$(site_git write-tree)")
    git push -q --force "$REMOTE" "$commit:refs/heads/$BRANCH"
    ;;
verdict) # Fail unless every case ran and gave what was expected.
    "$QUORATE" report "$WORK/shards" --out "$site" --keep "$KEEP" --strict
    ;;
*)
    echo "usage: $0 plan | shard I | restore | merge | save | verdict" >&2
    exit 254
    ;;
esac
