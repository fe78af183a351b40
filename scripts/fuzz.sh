#!/usr/bin/env bash
# Fuzzes the parsers and the receivers with libFuzzer, guided by coverage. It needs a C++ compiler.
#
#   scripts/fuzz.sh SECONDS [flowgraph|settings|sigmf|recording|header|results|samples]...
#
# Each target, by default all, gets so many seconds. Its corpus grows in target/fuzz/. An input that
# causes a fault is saved there too: fix the fault, and keep the input in tests/fuzz/. A name
# that ends in -refused marks one that need not be accepted. The bytes of a `settings` input change
# their meaning whenever a key is added, so keep instead the line of words that this prints:
#
#   FUZZ_TARGET=settings FUZZ_EXPLAIN=1 target/fuzz/*/debug/examples/fuzz INPUT
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:?give the seconds for each target}
shift
[ $# != 0 ] || set -- flowgraph settings sigmf recording header results samples
home=${CARGO_TARGET_DIR:-target}/fuzz
host=$(rustc --print host-tuple)
coverage=(level=3 inline-8bit-counters pc-table)

# With a target named, build scripts are spared the flags. One instruction set is enough.
RUSTFLAGS="--cfg fuzzing --cfg disable_dispatch_sse4_2 --cfg disable_dispatch_avx512 \
    -C passes=sancov-module ${coverage[*]/#/-C llvm-args=-sanitizer-coverage-}" \
    cargo build --locked --example fuzz --target "$host" --target-dir "$home" \
    --config profile.dev.opt-level=1

for target in "$@"; do
    corpus=$home/corpus/$target
    mkdir -p "$corpus"
    case $target in
    flowgraph) cp flowgraphs/*.toml tests/fixtures/v1/*.toml "$corpus" ;;
    results) cp tests/fixtures/v1/*.csv "$corpus" ;;
    recording) cp tests/fuzz/recording-* tests/fixtures/v1/gnuradio.{inline,detached.hdr} "$corpus" ;;
    sigmf)
        cp tests/fixtures/v1/recording.sigmf "$corpus"
        for archive in tests/fixtures/v1/*.sigmf; do
            tar -xOf "$archive" --wildcards '*.sigmf-meta' >"$corpus/$(basename "$archive")-meta"
        done
        ;;
    esac
    # The parsers' own words make a dictionary.
    grep -rhoE '"[a-z][a-z0-9_:/-]{1,24}"' src/{flowgraph,study} src/io/{sigmf,headers,format.rs} |
        sort -u >"$home/words"
    FUZZ_TARGET=$target "$home/$host/debug/examples/fuzz" "$corpus" -dict="$home/words" \
        -max_total_time="$seconds" -max_len=16384 -timeout=60 -verbosity=0 -print_final_stats=1 \
        -artifact_prefix="$home/$target-"
done
