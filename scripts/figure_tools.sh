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

# crossings NAME COLUMN LEVEL: prints the SNR at which each curve of NAME.csv falls to LEVEL.
crossings() {
    awk -F, -v name="$1" -v wanted="$2" -v level="$3" '
        NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; printf "%s, %s %s:", name, wanted, level }
        NR > 1 {
            x = $column["snr_db"]; y = $column[wanted]
            if (x > x0 && y0 >= level && y < level && y > 0)
                printf " %.1f", x0 + (x - x0) * log(y0 / level) / log(y0 / y)
            x0 = x; y0 = y
        }
        END { print " dB" }' "$1.csv"
}
