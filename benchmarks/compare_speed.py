"""Time `--compare` beside the main run alone, on a file of summary statistics."""

import argparse
import shutil
import statistics
import sys
from pathlib import Path

from timing import measure

from rcc_dask.methods.interface import Needs
from rcc_dask.methods.table import FAMILIES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sumstats", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("results/compare_speed"))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    _, *families = FAMILIES.values()
    others = [n for f in families for n, m in f.items() if m.needs in (Needs.HITS, Needs.ESTIMATES)]
    extras = {
        "alone": [],
        f"with {len(others)} methods of other authors": ["--compare", *others],
        "with all": ["--compare", "all"],
    }
    run = [sys.executable, "-m", "rcc_dask", "run", "--sumstats", str(options.sumstats.resolve())]
    options.folder.mkdir(parents=True, exist_ok=True)
    seconds: dict[str, list[float]] = {name: [] for name in extras}
    for _ in range(options.rounds):
        for name, extra in extras.items():
            shutil.rmtree(options.folder / "out", ignore_errors=True)
            seconds[name].append(measure([*run, "--out", "out", *extra], options.folder)[0])
    for name, rounds in seconds.items():
        median = statistics.median(rounds)
        print(f"{name}\t{median:.1f} s\t{median / statistics.median(seconds['alone']):.2f}")


if __name__ == "__main__":
    main()
