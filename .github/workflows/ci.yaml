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
    # Ubuntu's Chromium is a snap, so the peers come from Debian.
    container: python:3.11-bookworm
    timeout-minutes: 30
    env:
      # The real data sets are other people's, and are not in the repository.
      RCC_DASK_TEST_DATA: none
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
