name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 75
    strategy:
      matrix:
        node: ["20.19", "24"]
    steps:
      - uses: actions/checkout@v4
        with:
          # The upgrade tests build released commits.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: sudo apt-get update && sudo apt-get install -y tmux zsh fish nats-server
      - run: .ci/run

  # The job above has the distribution's nats-server.
  nats:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      matrix:
        nats: ["2.9.10", "2.14.0"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - run: sudo apt-get update && sudo apt-get install -y tmux
      - run: gh release download v${{ matrix.nats }} -R nats-io/nats-server -p '*-linux-amd64.tar.gz' -O - | tar xz --strip-components 1 -C "$RUNNER_TEMP"
        env:
          GH_TOKEN: ${{ github.token }}
      - run: NATS_SERVER="$RUNNER_TEMP/nats-server" npm run test:hub

  install:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - run: sudo apt-get update && sudo apt-get install -y tmux
      - run: npm run test:install

  # Each version prints names and paths in its own way.
  tmux:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        tmux: ["3.2", "3.4", "3.5a", "3.7c"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - run: sudo apt-get update && sudo apt-get install -y libevent-dev libncurses-dev bison automake pkg-config
      - name: Build tmux ${{ matrix.tmux }}
        working-directory: ${{ runner.temp }}
        run: |
          git clone --depth 1 --branch ${{ matrix.tmux }} https://github.com/tmux/tmux
          cd tmux
          sh autogen.sh
          ./configure --prefix="$PWD/installed"
          make -j4 install
          echo "$PWD/installed/bin" >> "$GITHUB_PATH"
      - run: test "$(tmux -V)" = "tmux ${{ matrix.tmux }}"
      - run: npm test

  macos:
    runs-on: macos-15
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - run: brew install tmux bash
      - run: npm test
