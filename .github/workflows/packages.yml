# Builds the archive, the wheel and the VS Code extension on each system, and tries them as a user would.
name: Packages

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  packages:
    strategy:
      fail-fast: false
      matrix:
        # The wheel needs a C library as new as that of the system that built it.
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    env:
      PYTHON: python
      # maturin would set this itself, and cargo would then compile everything a second time.
      MACOSX_DEPLOYMENT_TARGET: "11.0"
    steps:
      # Tests compare files byte for byte.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - name: Install libclang
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes libclang-dev
      - name: Install Rust and maturin
        run: |
          rustup toolchain install 1.95 --profile minimal
          rustup default 1.95
          python -m pip install maturin==1.16.0
      - name: Build the packages
        run: scripts/release
      - name: Try the packages
        run: scripts/test-packages
      - name: Test the commands
        run: cargo test --release --locked --features highs
      - uses: actions/upload-artifact@v4
        with:
          name: gridlang-${{ runner.os }}-${{ runner.arch }}
          path: dist
