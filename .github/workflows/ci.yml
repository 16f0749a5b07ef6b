name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", targets: lint docs check-wheel }
          - { python: "3.11", targets: test-all }
          - { python: "3.11", targets: test-all BACKEND=torch }
          - { python: "3.10", targets: test-oldest }
          - { python: "3.13", targets: tutorials-colab }
          - { python: "3.11", targets: tutorials BACKEND=torch ARGS=--quick }
    env:
      TORCH: torch==2.13.0
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      # Sionna RT traces on the CPU through LLVM.
      - run: sudo apt-get update && sudo apt-get install --yes llvm
      - run: make ${{ matrix.targets }}
