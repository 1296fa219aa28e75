"""Makes the package tests/simulation importable from a benchmark, however it is started."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[1] / "tests" / "simulation")]
