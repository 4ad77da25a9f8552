name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, macos-15]
        node: [20, 22, 24, 26]
        include:
          - { os: ubuntu-24.04-arm, node: 24 }
          - { os: macos-15-intel, node: 24 }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y haproxy redis-tools strace
      - if: runner.os == 'macOS'
        # The openssl of macOS is LibreSSL, whose commands differ.
        run: |
          brew install haproxy redis openssl@3
          echo "$(brew --prefix openssl@3)/bin" >> "$GITHUB_PATH"
      - run: npm ci
      - run: npm test
        env:
          NIOLOOP_REQUIRE_TOOLS: 1
          NIOLOOP_LONG_TESTS: 1
      - name: Check the kqueue stand-in's contract against the kernel
        if: runner.os == 'macOS' && !cancelled()
        run: |
          c++ -std=c++20 test/native/kqueue/contract.cc -o "$RUNNER_TEMP/contract"
          "$RUNNER_TEMP/contract"

  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    container:
      image: node:20-bookworm
      # Docker's default profile forbids io_uring.
      options: --init --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

  prebuild:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x64-glibc, os: ubuntu-24.04, image: 'node:20-bookworm' }
          - { name: linux-arm64-glibc, os: ubuntu-24.04-arm, image: 'node:20-bookworm' }
          - { name: linux-x64-musl, os: ubuntu-24.04, image: 'node:20-alpine' }
          - { name: linux-arm64-musl, os: ubuntu-24.04-arm, image: 'node:20-alpine' }
          - { name: darwin-x64, os: macos-15-intel }
          - { name: darwin-arm64, os: macos-15 }
    name: prebuild ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    env:
      # prebuildify moves the binary out of build/, so the echo runs on the prebuild.
      BUILD: >-
        npm ci --ignore-scripts && JOBS=max npm run make-prebuild &&
        npm run prepare && node test/install/echo.cjs
    steps:
      - uses: actions/checkout@v4
      - if: runner.os == 'Linux'
        # Without linux-headers, the addon is built without io_uring.
        run: >-
          docker run --rm -v "$PWD:/source" -w /source -e npm_config_nodedir=/usr/local
          ${{ matrix.image }} sh -ec
          "if command -v apk; then apk add g++ make python3 linux-headers; fi; $BUILD"
      - if: runner.os == 'macOS'
        uses: actions/setup-node@v4
        with:
          node-version: 20
      - if: runner.os == 'macOS'
        run: sh -c "$BUILD"
      - uses: actions/upload-artifact@v4
        with:
          name: prebuild-${{ matrix.name }}
          path: prebuilds
          if-no-files-found: error

  package:
    needs: [test, checks, prebuild]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - uses: actions/download-artifact@v4
        with:
          pattern: prebuild-*
          path: prebuilds
          merge-multiple: true
      - run: npm ci --ignore-scripts && npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: package
          path: nioloop-*.tgz
          if-no-files-found: error
