#!/usr/bin/env bash
# Runs every test, those on the virtual radio too. On Debian or Ubuntu it first installs what they
# need: SoapySDR with its tool and Python binding, a C++ compiler, `ip`, `ping`, `iperf3`,
# Chromium, and the Python packages of requirements-test.txt.
#
# With --lint it also installs and runs the formatters, linters and type checker.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=target/tools
# SoapySDR's binding is packaged for the system's Python.
python=${PYTHON:-/usr/bin/python3}

install_system_packages() {
    local missing=() as_root=()
    pkg-config --exists SoapySDR 2>/dev/null || missing+=(pkg-config libsoapysdr-dev)
    command -v SoapySDRUtil >/dev/null || missing+=(soapysdr-tools)
    command -v ip >/dev/null || missing+=(iproute2)
    command -v ping >/dev/null || missing+=(iputils-ping)
    command -v iperf3 >/dev/null || missing+=(iperf3)
    command -v c++ >/dev/null || missing+=(g++)
    command -v "${CHROMIUM:-chromium}" >/dev/null || missing+=(chromium fonts-dejavu-core)
    [ $# = 0 ] || command -v npm >/dev/null || missing+=(nodejs npm)
    "$python" -c 'import SoapySDR' 2>/dev/null || missing+=(python3-soapysdr)
    "$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    [ ${#missing[@]} != 0 ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "error: install ${missing[*]}, or run \`cargo test\`, which needs none" >&2
        exit 1
    fi
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    # Without recommended packages no radio driver is installed, so none can probe the network.
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

pip_install() {
    [ -x "$tools/bin/pip" ] || "$python" -m venv --system-site-packages "$tools"
    "$tools/bin/pip" install -q --disable-pip-version-check -r "$1"
}

lint_page() {
    local page=src/monitor/web/page home=$tools/page
    mkdir -p "$home" && cp scripts/page-lint/* "$home"
    npm install --prefix "$home" --no-audit --no-fund --ignore-scripts --loglevel=error
    "$home/node_modules/.bin/prettier" --check --print-width 100 $page scripts/page-lint
    "$home/node_modules/.bin/eslint" --config "$home/eslint.config.js" $page scripts/page-lint
    "$home/node_modules/.bin/tsc" --noEmit --strict --allowJs --checkJs --skipLibCheck \
        --target es2023 --module es2022 $page/main.js $page/types.d.ts
}

lint() {
    local library radio=hardware/virtual-radio
    cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
    cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
    pip_install scripts/requirements-lint.txt
    cargo fmt --check
    cargo check --locked
    cargo check --locked --features soapy
    cargo clippy --locked --all-targets -- -D warnings
    cargo clippy --locked --all-targets --features soapy -- -D warnings
    "$tools/bin/shellcheck" --external-sources .ci/run scripts/*.sh hardware/*.sh $radio/*.sh
    "$tools/bin/ruff" format --no-cache --check scripts tests/python
    "$tools/bin/ruff" check --no-cache scripts tests/python
    "$tools/bin/mypy" --strict --ignore-missing-imports --no-site-packages \
        --cache-dir "$tools/cache" scripts
    lint_page
    "$tools/bin/clang-format" --dry-run --Werror $radio/*.?pp
    read -ra library <<<"$(pkg-config --cflags SoapySDR)"
    "$tools/bin/clang-tidy" --quiet $radio/module.cpp -- -std=c++17 -Wall -Wextra "${library[@]}"
}

case "$*" in
"" | --lint) ;;
*) echo "usage: scripts/test.sh [--lint]; \`cargo test\` picks single tests" >&2 && exit 2 ;;
esac
install_system_packages "$@"
pip_install scripts/requirements-test.txt
[ $# = 0 ] || lint
SOAPY_SDR_PLUGIN_PATH=$(hardware/virtual-radio/build.sh)
export SOAPY_SDR_PLUGIN_PATH

# Only this test differs without the feature. It moves no samples, so a quick build will do.
cargo test --locked --config profile.dev.package.echomodem.opt-level=0 --test cli without_soapy
cargo test --locked --features soapy
ECHOMODEM=$(realpath "${CARGO_TARGET_DIR:-target}")/debug/echomodem \
    "$tools/bin/python" -B -m unittest discover --start-directory tests/python
