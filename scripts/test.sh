#!/usr/bin/env bash
# Runs every test, those on the virtual radio too. On Debian or Ubuntu it first installs what they
# need: SoapySDR with its tool and Python binding, a C++ compiler, `ip`, `ping`, `iperf3`,
# Chromium, and the Python packages of requirements-test.txt.
#
# With --lint it runs lint.sh beside them.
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

install_test_tools() {
    [ -x "$tools/bin/pip" ] || "$python" -m venv --system-site-packages "$tools"
    "$tools/bin/pip" install -q --disable-pip-version-check -r scripts/requirements-test.txt
    hardware/virtual-radio/build.sh >/dev/null
}

# The radio's tests mostly wait, so the others run in the time that they leave.
run_rust_tests() {
    local name others=(--lib --bins) failed=0
    for name in tests/*.rs tests/*/main.rs; do
        name=$(basename "${name%/main.rs}" .rs)
        [ "$name" = radio ] || others+=(--test "$name")
    done
    cargo test --locked --features soapy --test radio >target/radio-tests.log 2>&1 &
    nice -n 10 cargo test --locked --features soapy "${others[@]}" || failed=1
    nice -n 10 cargo test --locked --features soapy --doc || failed=1
    wait $! || failed=1
    cat target/radio-tests.log
    return $failed
}

run_tests() {
    install_test_tools &
    # Only this test differs without the feature. It moves no samples, so a quick build will do.
    cargo test --locked --config profile.dev.package.echomodem.opt-level=0 --test cli without_soapy
    cargo test --locked --features soapy --no-run
    wait $!
    SOAPY_SDR_PLUGIN_PATH=$(hardware/virtual-radio/build.sh)
    export SOAPY_SDR_PLUGIN_PATH
    run_rust_tests
    ECHOMODEM=$(realpath "${CARGO_TARGET_DIR:-target}")/debug/echomodem \
        "$tools/bin/python" -B -m unittest discover --start-directory tests/python
}

case "$*" in
"" | --lint) ;;
*) echo "usage: scripts/test.sh [--lint]; \`cargo test\` picks single tests" >&2 && exit 2 ;;
esac
install_system_packages "$@"
if [ $# = 0 ]; then
    run_tests
else
    # The linters take the time that the tests leave idle. Their output waits in the pipe.
    nice -n 19 bash scripts/lint.sh 2>&1 | {
        run_tests </dev/null
        cat
    }
fi
