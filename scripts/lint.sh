#!/usr/bin/env bash
# Installs and runs the formatters, linters and type checkers. It needs npm, and SoapySDR's headers;
# `scripts/test.sh --lint` installs those.
set -euo pipefail
cd "$(dirname "$0")/.."
# A folder of its own lets it run while the tests are built.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target}/lint
tools=$CARGO_TARGET_DIR/tools

lint_rust() {
    cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
    cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
    cargo fmt --check
    cargo check --locked
    cargo check --locked --features soapy
    cargo clippy --locked --all-targets -- -D warnings
    cargo clippy --locked --all-targets --features soapy -- -D warnings
}

lint_scripts() {
    "$tools/bin/shellcheck" --external-sources .ci/run scripts/*.sh hardware/*.sh hardware/*/*.sh
    "$tools/bin/ruff" format --no-cache --check scripts tests/python
    "$tools/bin/ruff" check --no-cache scripts tests/python
    "$tools/bin/mypy" --strict --ignore-missing-imports --no-site-packages \
        --cache-dir "$tools/cache" scripts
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

lint_radio() {
    local library radio=hardware/virtual-radio
    "$tools/bin/clang-format" --dry-run --Werror $radio/*.?pp
    read -ra library <<<"$(pkg-config --cflags SoapySDR)"
    "$tools/bin/clang-tidy" --quiet $radio/module.cpp -- -std=c++17 -Wall -Wextra "${library[@]}"
}

[ -x "$tools/bin/pip" ] || "${PYTHON:-/usr/bin/python3}" -m venv "$tools"
"$tools/bin/pip" install -q --disable-pip-version-check -r scripts/requirements-lint.txt
lint_rust
lint_scripts
lint_page
lint_radio
echo "The linters found nothing."
