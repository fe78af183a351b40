#!/usr/bin/env bash
# Builds the virtual radio, unless it is up to date, and prints the folder for
# SOAPY_SDR_PLUGIN_PATH. The folder is the first argument, or else target/virtual-radio.
set -euo pipefail
source=$(cd "$(dirname "$0")" && pwd)
folder=${1:-$source/../../target/virtual-radio}
compiler=${CXX:-c++}

if ! command -v "$compiler" >/dev/null || ! pkg-config --exists SoapySDR 2>/dev/null; then
    echo "error: this needs a C++ compiler, pkg-config and SoapySDR's headers;" \
        "run hardware/setup.sh virtual" >&2
    exit 1
fi
mkdir -p "$folder"
folder=$(cd "$folder" && pwd)
module=$folder/libechovirtual.so

if [ ! -f "$module" ] || [ -n "$(find "$source" -type f -newer "$module")" ]; then
    # It is built under another name, so that a program never loads half of it.
    partial=$(mktemp "$folder/partial.XXXXXX")
    trap 'rm -f "$partial"' EXIT
    read -ra library <<<"$(pkg-config --cflags --libs SoapySDR)"
    "$compiler" -std=c++17 -O3 -fno-math-errno -Wall -Wextra -fPIC -shared -pthread \
        -fvisibility=hidden "$source/module.cpp" "${library[@]}" -o "$partial" >&2
    chmod 755 "$partial"
    mv "$partial" "$module"
fi
echo "$folder"
