name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
      - run: bash .ci/run

  without-dolfinx:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install .
      - run: permeation-fe run tests/cases/plate/steel.toml --out out

  docker:
    strategy:
      fail-fast: false
      matrix:
        options: ["--target slim", "--target dolfinx --build-arg BASE=dolfinx/dolfinx:v0.11.0"]
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: hadolint/hadolint-action@v3.1.0
      - run: docker build -t permeation-fe ${{ matrix.options }} .
      - run: >-
          docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/data" --shm-size 1g
          --entrypoint mpiexec permeation-fe
          -n 2 permeation-fe run tests/cases/plate/steel.toml --out out
      - run: test -O out/summary.json
