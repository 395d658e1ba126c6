name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  # Each binary is built on its own platform, so that it can be run there before it is published.
  build:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, target: linux-x64 }
          - { runner: ubuntu-24.04-arm, target: linux-arm64 }
          - { runner: macos-15-intel, target: darwin-x64 }
          - { runner: macos-15, target: darwin-arm64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y tmux
      - if: runner.os == 'macOS'
        run: brew install tmux
      - run: npm run build:binary
      - name: Check the version, and exchange mail with the binary
        run: |
          test "v$(dist/agentmail --version)" = "$GITHUB_REF_NAME"
          AGENTMAIL_TEST_COMMAND=dist/agentmail npm start
      - run: |
          mkdir out
          cp dist/agentmail out/agentmail-${{ matrix.target }}
          cp LICENSE dist/node/THIRD-PARTY-NOTICES.txt out/
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: out/

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum agentmail-* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes ./*
        env:
          GH_TOKEN: ${{ github.token }}

  # It runs only once the repository has the variable PUBLISH_TO_NPM and the secret NPM_TOKEN.
  npm:
    needs: build
    if: vars.PUBLISH_TO_NPM == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: actions/download-artifact@v4
        with:
          path: dist/binaries
          merge-multiple: true
      - run: npm run build:packages -- dist/binaries
      # The main package goes last, so that nobody installs it before its binaries are there.
      - run: |
          npm config set "$(npm config get registry | sed 's/^https://'):_authToken" '${NPM_TOKEN}'
          version=$(node -p "require('./package.json').version")
          case $version in *-*) tag=next ;; *) tag=latest ;; esac
          for folder in dist/packages/tmux-agentmail-* dist/packages/tmux-agentmail; do
            # A second run goes on where the first one failed.
            [ -n "$(npm view "${folder##*/}@$version" version 2>/dev/null)" ] || npm publish "./$folder" --tag "$tag"
          done
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
