"""Time `--variants all` beside the same run without it, on summary_speed.py's dense genome."""

import argparse
from pathlib import Path

from summary_speed import prepare
from timing import compare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/summary_speed"))
    parser.add_argument("--haplotypes", type=Path, nargs="+", help="instead of simulated ones")
    parser.add_argument("--millions", type=float, nargs=1, default=[1], help="of variants")
    parser.add_argument("--no-panel", action="store_true")
    parser.add_argument("--cores", default="1")
    parser.add_argument("--rounds", type=int, default=3)
    parser.set_defaults(files=1, ld_blocks=False)
    options = parser.parse_args()

    options.folder.mkdir(parents=True, exist_ok=True)
    runs = prepare(options)
    del runs["pandas"]
    for name, run in runs.items():
        plain = [*run, "--cores", options.cores]
        commands = {name: plain, "--variants all": [*plain, "--variants", "all"]}
        compare(commands, options.folder, options.rounds)


if __name__ == "__main__":
    main()
