# docs/contributing.md says what the owner must switch on.
name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        target: [test, test-slow, test-learn, site]
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make ${{ matrix.target }}
      - if: matrix.target == 'site'
        uses: actions/upload-pages-artifact@v5
        with:
          path: _site

  other-systems:  # the manual's steps without make
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    name: quick tests on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install -r requirements.txt -e .
      - run: python -m pytest tests notebooks --nbval --nbval-current-env

  publish:  # a repository without Pages, as most forks are, skips this
    if: >-
      github.event_name == 'push' && github.event.repository.has_pages &&
      github.ref == format('refs/heads/{0}', github.event.repository.default_branch)
    needs: check
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5
