#!/usr/bin/env bash
# Installs quorate as a stranger would, from git and from its packaged crates, and runs the main job
# with each from an empty directory.
set -euo pipefail

checkout=$(git rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'wait; rm -rf "$scratch"' EXIT

# Cargo takes whatever it once built from git for fresh, even if that was another commit.
cargo clean --quiet --workspace
# The dependencies that the tests built are reused, and only our own crates are built again, fast.
quick=(--debug --target-dir "$checkout/target" --config "$checkout/.cargo/config.toml")
patches=()
cargo package --quiet --workspace --exclude quorate-raft --no-verify --locked --allow-dirty
for crate in target/package/quorate-*.crate; do
    tar -xzf "$crate" -C "$scratch"
    name=$(basename "${crate%-*}")
    for setting in opt-level=0 codegen-units=16; do
        quick+=(--config "profile.dev.package.$name.$setting")
    done
    source=$scratch/$(basename "$crate" .crate)
    if [[ $name == quorate ]]; then
        binary=$source
    else
        patches+=(--config "patch.crates-io.$name.path='$source'")
    fi
done

cd "$scratch"
cargo install --quiet "${quick[@]}" --locked --root from-git --git "file://$checkout" quorate
# Points the packaged lock file at the unpacked crates, and leaves the rest of it as it is.
cargo update --quiet "${patches[@]}" --workspace --manifest-path "$binary/Cargo.toml"
cargo install --quiet "${quick[@]}" "${patches[@]}" --locked --root from-crates --path "$binary"
rm -r quorate-*

main_job() (
    mkdir "$1/empty" && cd "$1/empty" && ../bin/quorate run && test -s runs/*/report.html
)
main_job from-git &
from_git=$!
main_job from-crates
wait "$from_git"
