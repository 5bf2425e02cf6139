name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      # The scripts, and the saved results that the tests open, must keep their line ends.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      # OpenGL without a graphics card. On Linux, scripts/test installs what the viewer needs.
      - if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v3
      - run: scripts/test
        env:
          PYTHON: python
