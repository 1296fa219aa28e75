"""Kill a run at random moments, and damage each kind of file that it stores.

The same command must then give the clean run's tables, or a clear error.
"""

import argparse
import gzip
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from cohorts import write_calls
from studies import run_studies

from rcc_dask.stages.stage_table import OF_TRAITS, STAGES

OPTIONS = "--genotypes ../cohort.bed --phenotypes ../phenotypes.tsv --covariates ../covariates.tsv"
RUN = f"run {OPTIONS} --out out --shards 2 --chunk-size 512 --replicates 200 --cores 1"
HARMS = {
    "deleted": lambda content, rng: None,
    "cut": lambda content, rng: content[: len(content) // 2],
    "altered": lambda content, rng: altered(content, rng),
}


def altered(content: bytes, rng: np.random.Generator) -> bytes:
    """In text, change a digit, which leaves it readable."""
    digits = [m.start() for m in re.finditer(rb"\d", content)] if content.isascii() else []
    place = rng.choice(digits) if digits else rng.integers(len(content))
    return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]


def start(folder: Path, arguments: str = RUN) -> psutil.Popen:
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "rcc_dask", *arguments.split()]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return psutil.Popen(command, cwd=folder, **streams)


def tables(folder: Path) -> dict[str, bytes]:
    paths = [folder / "out/y" / name for name in ("intervals.tsv", "marginal.tsv.gz")]
    contents = {path.name: path.read_bytes() for path in paths if path.exists()}
    return {name: gzip.decompress(b) if name.endswith(".gz") else b for name, b in contents.items()}


def outcome(folder: Path, clean: dict[str, bytes], arguments: str = RUN) -> str:
    process = start(folder, arguments)
    said = process.communicate()[1]
    if process.returncode == 0:
        return "the clean tables" if tables(folder) == clean else "OTHER TABLES"
    is_clear = "rcc-dask: " in said and not re.search("Traceback|failed:|Snakemake stopped", said)
    return "a clear error" if is_clear else f"AN UNCLEAR ERROR: {said[-400:]}"


def kill(root: Path, clean: dict[str, bytes], seconds: float, index: int) -> pd.DataFrame:
    rng, folder = np.random.default_rng(index), root / f"kill{index}"
    process = start(folder)
    time.sleep(rng.uniform(0, seconds))
    with suppress(psutil.NoSuchProcess):
        family = [process, *process.children(recursive=True)]
        # A node's failure takes every process; want of memory, or a user, takes one.
        for victim in family if index % 2 else [family[rng.integers(len(family))]]:
            with suppress(psutil.NoSuchProcess):
                victim.send_signal(signal.SIGKILL)
    process.wait()
    result = outcome(folder, clean) if tables(folder).items() <= clean.items() else "A TORN TABLE"
    shutil.rmtree(folder, ignore_errors=True)
    return pd.DataFrame([{"fault": "killed", "file": index, "outcome": result}])


def kinds_of_file(out: Path) -> list[str]:
    """Return a pattern for one file of each kind; a receipt's name differs by run."""
    kinds = {}
    for path in sorted(out.rglob("*")):
        name = re.sub(r"[0-9a-f]{16}", "*", str(path.relative_to(out)))
        if path.is_file() and path.stat().st_size and not re.match(r"logs|work/(cache|\.)", name):
            kind = re.sub(r"(variant|sample|contig)_\w+", "table", re.sub(r"\d+", "", name))
            kinds[kind] = name
    return list(kinds.values())


def damage(root: Path, clean: dict[str, bytes], kinds: list[str], index: int) -> pd.DataFrame:
    folder, pattern, rows = root / f"damage{index}", kinds[index], []
    assert outcome(folder, clean) == "the clean tables"
    for harm, change in HARMS.items():
        if not (path := next((folder / "out").glob(pattern), None)):  # a mended run may not need it
            shutil.rmtree(folder / "out")
            assert outcome(folder, clean) == "the clean tables"
            path = next((folder / "out").glob(pattern))
        content = change(path.read_bytes(), np.random.default_rng(index))
        path.unlink() if content is None else path.write_bytes(content)
        # Finished work would hide the damage, so whatever is made from the file goes too.
        if later := made_from(pattern):
            for name in [*later, "cache/traits", "../y"]:
                shutil.rmtree(folder / "out/work" / name, ignore_errors=True)
        rows.append({"fault": harm, "file": pattern, "outcome": outcome(folder, clean)})
    shutil.rmtree(folder)
    return pd.DataFrame(rows)


def made_from(pattern: str) -> list[str]:
    """Return folders within `work`."""
    if pattern.startswith("work/plan/listing"):
        return ["../store", *STAGES]
    if pattern.startswith(("store", "work/plan")):
        return OF_TRAITS
    stages, stage = list(STAGES), pattern.removeprefix("work/").partition("/")[0]
    return stages[stages.index(stage) + 1 :] if stage in stages else []


def fill_disk(root: Path, clean: dict[str, bytes], index: int) -> pd.DataFrame:
    """Run on a file system that is too small, and again once it has been enlarged."""
    folder, megabytes = root / f"disk{index}", [0.05, 0.5, 2, 3.5, 5, 6][index]
    folder.mkdir()
    subprocess.run(
        ["mount", "-t", "tmpfs", "-o", f"size={megabytes * 1024:.0f}k", "none", folder], check=True
    )
    try:
        process = start(folder)
        said = process.communicate()[1]
        subprocess.run(["mount", "-o", "remount,size=200m", folder], check=True)
        is_told = "is full" in said or process.returncode == 0
        result = outcome(folder, clean) if is_told else f"AN UNCLEAR ERROR: {said[-400:]}"
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)
    fault = "full disk" if process.returncode else "small disk that sufficed"
    return pd.DataFrame([{"fault": fault, "file": megabytes, "outcome": result}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("results/faults"))
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--only", nargs="+", choices=["kill", "damage", "disk"])
    options = parser.parse_args()
    root = options.folder.resolve() / "runs"
    shutil.rmtree(root, ignore_errors=True)
    write_calls(root, 4200, 2000)
    for _ in range(2):  # the first run may compile kernels
        shutil.rmtree(root / "clean", ignore_errors=True)
        started = time.monotonic()
        assert start(root / "clean").wait() == 0
    seconds, clean = time.monotonic() - started, tables(root / "clean")
    kinds = kinds_of_file(root / "clean/out")

    faults = {
        "kill": (partial(kill, root, clean, seconds), options.kills),
        "damage": (partial(damage, root, clean, kinds), len(kinds)),
    } | ({"disk": (partial(fill_disk, root, clean), 6)} if os.geteuid() == 0 else {})
    cases = pd.concat(run_studies(*faults[name], None) for name in options.only or faults)
    for (fault, result), count in Counter(zip(cases.fault, cases.outcome, strict=True)).items():
        print(f"{fault}\t{count}\t{result}")
    if len(others := cases[cases.outcome != "the clean tables"]):
        print(others.to_string(index=False))
    sys.exit(not cases.outcome.isin(["the clean tables", "a clear error"]).all())


if __name__ == "__main__":
    main()
