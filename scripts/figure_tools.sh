# shellcheck shell=bash
# Shared by the scripts that draw figures. Sourcing it builds echomodem, unless ECHOMODEM names the
# program, and enters the folder that the script's first argument names.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if [ -z "${ECHOMODEM:-}" ]; then
    cargo build --release --manifest-path "$root/Cargo.toml"
    ECHOMODEM=${CARGO_TARGET_DIR:-$root/target}/release/echomodem
fi
ECHOMODEM=$(realpath "$(command -v "$ECHOMODEM")")
mkdir -p "${1:-figures}"
cd "${1:-figures}"

# sweep NAME LABEL FLAGS...: sweeps $flowgraph, or else `repeater`, with perfect channel knowledge,
# into NAME.csv.
sweep() {
    echo "$1.csv" >&2
    "$ECHOMODEM" sweep "${flowgraph:-repeater}" --set receiver.csi=perfect --out "$1.csv" \
        --label "$2" "${@:3}" >/dev/null
}

# draw NAME FILES_AND_FLAGS...: draws NAME.svg and NAME.png.
draw() {
    "$ECHOMODEM" plot "${@:2}" --out "$1.svg" --out "$1.png" --force
}
