#!/usr/bin/env bash
# Runs every test. They need only Rust, and Cargo fetches the crates. Arguments go to `cargo test`.
#
# With --lint it first installs and runs the formatters, linters and type checker, and checks the
# build with and without the `soapy` feature. That needs Debian or Ubuntu, or else pkg-config,
# SoapySDR's headers and Python's venv already in place.
set -euo pipefail
cd "$(dirname "$0")/.."

apt_install() {
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    # Without recommended packages no radio driver is installed, so none can probe the network.
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

lint() {
    local missing=() tools=target/lint-tools
    pkg-config --exists SoapySDR 2>/dev/null || missing+=(pkg-config libsoapysdr-dev)
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    [ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"
    cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
    cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
    [ -x "$tools/bin/pip" ] || python3 -m venv "$tools"
    "$tools/bin/pip" install -q --disable-pip-version-check -r scripts/lint-requirements.txt

    cargo fmt --check
    cargo check --locked
    cargo check --locked --features soapy
    cargo clippy --locked --all-targets --features soapy -- -D warnings
    "$tools/bin/shellcheck" .ci/run scripts/*.sh
    "$tools/bin/ruff" format --no-cache --check scripts
    "$tools/bin/ruff" check --no-cache scripts
    "$tools/bin/mypy" --strict --ignore-missing-imports --cache-dir "$tools/cache" scripts
}

if [ "${1:-}" = --lint ]; then
    shift
    lint
fi
cargo test --locked "$@"
