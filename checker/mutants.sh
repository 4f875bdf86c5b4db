#!/usr/bin/env bash
# Tries a seeded sample of machine-made mutants of the checker's rules against the checker's tests.
#
#     checker/mutants.sh DIR [SEED] [COUNT]
#
# It needs cargo-mutants. DIR gets a copy of HEAD, and results.tsv with a line for each mutant and the
# test that caught it. Run it again to go on where it stopped. A mutant that does not compile is not counted.
set -euo pipefail
mkdir -p "${1:?give a directory for the copy and the results}"
dir=$(cd "$1" && pwd) seed=${2:-1} count=${3:-100}
cargo mutants --version

if [ ! -d "$dir/tree" ]; then
    mkdir -p "$dir/copy"
    git -C "$(dirname "$0")/.." archive HEAD | tar -x -C "$dir/copy"
    mv "$dir/copy" "$dir/tree"
    git -C "$(dirname "$0")" rev-parse HEAD >"$dir/commit"
    cp -R "$dir/tree/checker/src" "$dir/clean"
fi
cd "$dir/tree"
# A run that was killed leaves its mutant in place.
cp -R "$dir/clean/." checker/src
touch "$dir/results.tsv"
cargo test --locked -p quorate-checker --tests >"$dir/baseline.log" 2>&1 ||
    { echo "the tests fail without a mutant; see $dir/baseline.log" >&2 && exit 1; }

# What only words or shrinks a violation, or ranks the moves of a search, decides no verdict.
mutants=(cargo mutants -p quorate-checker --colors never)
for file in explain shrink minimise hints evidence probe score prices; do
    mutants+=(--exclude "$file.rs")
done
"${mutants[@]}" --list >"$dir/all"
total=$(wc -l <"$dir/all")
while IFS= read -r name; do
    printf '%s\t%s\n' "$(printf '%s' "$seed $name" | sha256sum)" "$name"
done <"$dir/all" | LC_ALL=C sort | cut -f2 >"$dir/order"

# The first failure is enough. Only the test programs are allowed that unstable flag.
runner='target."cfg(all())".runner = ["env", "RUSTC_BOOTSTRAP=1"]'
tried=0
while [ "$tried" -lt "$count" ] && IFS= read -r name <&3; do
    outcome=$(NAME=$name awk -F'\t' '$2 == ENVIRON["NAME"] { print $1 }' "$dir/results.tsv")
    if [ -z "$outcome" ]; then
        # With as many shards as mutants, each holds one. `--re` lets some others through.
        shard=$(($(grep -nxFm1 -- "$name" "$dir/all" | cut -d: -f1) - 1))/$total
        rm -rf "$dir/mutants.out"
        # It exits with an error for a mutant that survives, which is a result here.
        "${mutants[@]}" --shard "$shard" --in-place --baseline skip --timeout 120 --output "$dir" \
            --cargo-arg=--tests --cargo-arg=--config="$runner" -- -- -Zunstable-options --fail-fast \
            >"$dir/last.log" 2>&1 || true
        for kind in caught missed timeout unviable; do
            if grep -sqxF -- "$name" "$dir/mutants.out/$kind.txt"; then outcome=$kind; fi
        done
        [ -n "$outcome" ] || { echo "no outcome for $name; see $dir/last.log" >&2 && exit 1; }
        test=$(sed -n 's/^test \(.*\) \.\.\. FAILED$/\1/p' "$dir"/mutants.out/log/* | sed -n 1p)
        printf '%s\t%s\t%s\n' "$outcome" "$name" "$test" | tee -a "$dir/results.tsv"
    fi
    [ "$outcome" = unviable ] || tried=$((tried + 1))
done 3<"$dir/order"
cut -f1 "$dir/results.tsv" | sort | uniq -c
