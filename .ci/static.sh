#!/usr/bin/env bash
# Packs a static quorate for this machine into target/dist, under the name that `cargo binstall` looks
# for. Then tests it: the default run, as an ordinary user with an empty PATH. Takes a Cargo profile.
set -euo pipefail
cd "$(dirname "$0")/.."

profile=${1:-release}
# Only the last link differs, so all else that has been built is reused.
cargo rustc --quiet --locked --profile "$profile" -p quorate --bin quorate -- \
    -C target-feature=+crt-static -C strip=symbols
binary=target/${profile/#dev/debug}/quorate
version=$("$binary" --version)
name=quorate-$(rustc --print host-tuple)-v${version#quorate }

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir -p "$scratch/packed/$name" "$scratch/empty" target/dist
cp "$binary" LICENSE README.md "$scratch/packed/$name"
tar -czf "target/dist/$name.tgz" -C "$scratch/packed" "$name"
(cd target/dist && sha256sum "$name.tgz" >"$name.tgz.sha256")

tar -xzf "target/dist/$name.tgz" -C "$scratch"
headers=$(readelf --program-headers --dynamic "$scratch/$name/quorate")
if grep -E 'INTERP|NEEDED' <<<"$headers"; then
    echo "$name is not static" >&2
    exit 1
fi
as_user=()
if ((EUID == 0)); then
    chown -R 65534:65534 "$scratch"
    as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups)
fi
cd "$scratch/empty"
"${as_user[@]}" env -i PATH= "../$name/quorate" run
test -s runs/*/report.html
