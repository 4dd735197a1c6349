name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  variant:
    name: ${{ matrix.variant }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        variant: [git, clang, no-openmp, lowest, sanitizers]
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - if: matrix.variant == 'clang'
        run: sudo apt-get update && sudo apt-get install --yes clang libomp-dev
      - run: .ci/variant "$VARIANT"
        env:
          VARIANT: ${{ matrix.variant }}
