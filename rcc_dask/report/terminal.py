"""A run's record, put into lines for the terminal."""

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from rcc_dask.effect_scales import PLURALS, RATIO_ABBREVIATIONS, reported_columns, scale_of
from rcc_dask.errors import examples
from rcc_dask.options import means_by_ld
from rcc_dask.report import number_text, wording

_MOST_TRAITS = 12  # that are described one by one
_MOST_LINES = 8  # of each kind, if there are more traits


def inputs(record: Mapping[str, Any]) -> list[str]:
    """Say who is analysed, and how the files were read."""
    lines = _summary_statistics(record) if record["study"] == "sumstats" else _people(record)
    failures = [
        f"{name} cannot be analysed. {why}" for name, why in record["failed_traits"].items()
    ]
    lines += _truncated([f"Note: {text}" for text in record["notes"]], record)
    return lines + _truncated(
        [f"Warning: {text}" for text in failures + record["warnings"]], record
    )


def _truncated(lines: list[str], record: Mapping[str, Any]) -> list[str]:
    if len(record["traits"]) <= _MOST_TRAITS or len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"  and {len(lines) - _MOST_LINES:,} more, which run.json lists"]


def _summary_statistics(record: Mapping[str, Any]) -> list[str]:
    if len(traits := record["traits"]) <= _MOST_TRAITS:
        return [line for name in traits for line in _results_file(name, record)]
    readings = Counter(
        (trait["reading"]["format"], trait["reading"]["effect_allele"]) for trait in traits.values()
    )
    return [f"{len(traits):,} files, whose columns run.json lists"] + [
        f"  {count:,} read as {name}; the effect is for the allele in: {allele or 'no column'}"
        for (name, allele), count in readings.most_common()
    ]


def _blocks(planned: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    is_by_ld = means_by_ld(config["blocks"])
    return "blocks to be cut by LD" if is_by_ld else f"{planned['count']:,} blocks"


def _results_file(name: str, record: Mapping[str, Any]) -> list[str]:
    trait = record["traits"][name]
    reading, cohort = trait["reading"], trait["cohort"]
    blocks = _blocks(trait["blocks"], record["config"])
    blocks = f"{trait['blocks']['count']:,} genes" if wording.kind(trait) else blocks
    lines = [
        f"{name}: {cohort['variants']:,} {wording.tested(trait, record)} in {blocks}, "
        f"read as {reading['format']}"
    ]
    if not reading.get("of_features") and wording.kind(trait) != "burden":
        allele = reading["effect_allele"] or "no column"
        lines.append(f"  the effect is for the allele in: {allele}")
    columns = " ".join(f"{key}={column}" for key, column in reading["columns"].items())
    lines.append(f"  columns: {columns}")
    if scale := scale_of(trait):
        lines.append(f"  read as {PLURALS[scale]}")
    elif reading["kind"] != "qtl" and not reading["of_features"] and "beta" in reading["columns"]:
        lines.append(
            "  if these effects are log odds ratios, --effect-scale log-odds adds odds ratios"
        )
    if people := trait["people_in_panel"]:
        others = "; the others are ranked too" if cohort["in_panel"] < cohort["variants"] else ""
        lines.append(
            f"  LD from {people:,} people of a panel that has {cohort['in_panel']:,} of the "
            f"{wording.tested(trait, record)}{others}"
        )
    return lines


def _people(record: Mapping[str, Any]) -> list[str]:
    cohort, blocks = record["cohort"], record["blocks"]
    people, variants = wording.nouns(record)
    as_dosages = " as dosages" if cohort["values"] == "dosages" else ""
    lines = [
        f"Data: {cohort['people']:,} {people} and {cohort['variants']:,} {variants}{as_dosages}, "
        f"in {_blocks(blocks, record['config'])}"
    ]
    if len(traits := record["traits"].values()) > _MOST_TRAITS:
        least, *_, most = sorted(trait["people"]["analysed"] for trait in traits)
        span = f"{least:,} to {most:,} {people}" if least < most else f"{most:,} {people}"
        return [*lines, f"{len(traits):,} traits, each of {span}: {_tally(traits, 'model')}"]
    for name, trait in record["traits"].items():
        lines.append(f"{name}: {_kept(trait['people'], people)}")
        lines += [f"  {text}" for text in _model(trait, record["config"], people)]
    return lines


def _model(trait: Mapping[str, Any], config: Mapping[str, Any], people: str) -> Iterator[str]:
    from rcc_dask.models.table import MODELS  # Numba would delay the start of every command

    yield from MODELS[trait["model"]].describe(trait)
    if trait["inverse_normal"]:
        yield "rank inverse normal transform: effects are in standard deviations"
    if trait["covariates"]:
        yield f"covariates: {', '.join(trait['covariates'])}"
    if config["loco"]:
        yield "adjusted for LOCO predictions"
    units = f"{trait['families']:,} families" if trait["families"] else people
    if trait["buckets"] not in (0, trait["families"]):
        units = f"{trait['buckets']:,} buckets of {units}"
    elif not trait["families"]:
        units = f"single {units}"
    yield f"{config['replicates']:,} resamples of {units}"
    if count := trait.get("noise_from_ld_of"):
        yield f"noise, for the methods that simulate it, from the LD of {count:,} people"


def results(record: Mapping[str, Any], out: Path) -> list[str]:
    """Say which variants were analysed, show the top hits, and tell where everything is."""
    if len(record["traits"]) > _MOST_TRAITS:
        return _of_many_traits(record, out)
    lines = []
    level = record["config"]["level"]
    for name, trait in record["traits"].items():
        table = out / trait["folder"] / "intervals.tsv"
        lines += ["", f"{name}: {_kept(trait['variants'], wording.tested(trait, record))}"]
        lines.append(f"  method: {trait['method']} ({trait['method_reason']})")
        checks = [wording.inflation(trait), *wording.self_check(trait)]
        checks.append(wording.hits(trait, record["config"]))
        lines += [f"  {text}" for text in checks if text]
        lines += [f"  Warning: {text}" for text in trait["warnings"]]
        lines += [f"  {text}" for text in compared_warnings(trait["compared"])]
        if len(record["traits"]) <= 3:
            lines += ["", *_top_of(table, trait, level), ""]
        lines += [f"  {text}" for text in wording.replication(trait, record)]
        lines.append(f"  {trait['ranks']:,} ranks are in {table}")
        if trait["ranks_corrected"] < trait["ranks"]:
            lines[-1] += f"; the method corrects {trait['ranks_corrected']:,} of them"
        if trait["compared"]:
            others = f"{len(trait['compared'])} more methods"
            lines.append(f"  {others} are beside it in {table.with_name('comparison.tsv')}")
        for text in wording.requested_variants(trait, record["config"]):
            lines += [f"  {text}", f"  They are in {table.with_name(_variants_table(trait))}"]
        if "report.html" in trait["sha256"]:
            lines.append(f"  The report is {table.with_name('report.html')}")
    return lines + _about_the_folder(record, out)


def _variants_table(trait: Mapping[str, Any]) -> str:
    return next((name for name in trait["sha256"] if name.startswith("variants.")), "")


def _about_the_folder(record: Mapping[str, Any], out: Path) -> list[str]:
    overview = f"All the traits are in {out / 'index.html'}, and their hits in {out / 'hits.tsv'}"
    lines = list(_earlier_results(record))
    if len(record["traits"]) > 1:
        lines.append(overview)
    return ["", *lines, f"The run's record is {out / 'run.json'}"]


def _earlier_results(record: Mapping[str, Any]) -> Iterator[str]:
    for run in record["earlier_runs"][:_MOST_LINES]:
        text = f"The results of {examples(run['traits'])} are an earlier run's"
        if changed := wording.changed_inputs(run, record):
            yield f"Warning: {text}, and {changed} since. Run those traits again."
        else:
            yield f"Note: {text}."


def _of_many_traits(record: Mapping[str, Any], out: Path) -> list[str]:
    traits, warned = record["traits"], defaultdict(list)
    for name, trait in traits.items():
        for text in trait["warnings"]:
            warned[text].append(name)
    hits = Counter({name: trait["independent_hits"] for name, trait in traits.items()})
    by_hits = (+hits).most_common()
    most = ", ".join(f"{name} ({count:,})" for name, count in by_hits[:5])
    warnings = []
    for text, names in sorted(warned.items(), key=lambda item: -len(item[1])):
        total = f" ({len(names):,} traits)" if len(names) > 3 else ""
        warnings.append(f"  Warning for {examples(names)}{total}: {text}")
    where = f"  Each has its ranks in {out / 'TRAIT' / 'intervals.tsv'}"
    if name := _variants_table(next(iter(traits.values()))):
        where += f", and the rows of --variants in {name}"
    return [
        "",
        f"{len(traits):,} traits are corrected, by method: {_tally(traits.values(), 'method')}",
        f"  {len(by_hits):,} have a hit at {wording.threshold(record['config'])}"
        + (f"; the most independent hits: {most}" if most else ""),
        *_truncated(warnings, record),
        where,
        *_about_the_folder(record, out),
    ]


def _tally(traits: Iterable[Mapping[str, Any]], key: str) -> str:
    counts = Counter(trait[key] for trait in traits)
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common())


def against(earlier: Mapping[str, Any] | None, record: Mapping[str, Any]) -> list[str]:
    """Say how a run differs from the one that it repeats, as far as that is known yet."""
    if not earlier:
        return []
    lines = []
    for path, file in record["inputs"].items():
        earlier_file = earlier["inputs"].get(path, file)
        if any(file.get(key) not in (None, earlier_file.get(key)) for key in ("bytes", "sha256")):
            lines.append(f"Warning: {path} has changed since the run that is being repeated.")
    if "versions" not in record:
        return lines

    def checksums(run: Mapping[str, Any]) -> dict[str, str]:
        return {name: trait["sha256"]["intervals.tsv"] for name, trait in run["traits"].items()}

    if checksums(earlier) == checksums(record):
        return [*lines, "The intervals are the same as in that run, to the last digit."]
    versions = [
        f"{name} was {version}"
        for name, version in earlier["versions"].items()
        if record["versions"].get(name) != version
    ]
    causes = "other options or inputs, or another processor's rounding"
    return [*lines, f"The intervals differ from that run's: {', '.join([*versions, causes])}."]


def compared_warnings(methods: Mapping[str, Any]) -> list[str]:
    """Give each warning once, with all the methods that it is about."""
    about = defaultdict(list)
    for name, result in methods.items():
        for text in result["warnings"]:
            about[text].append(name)
    return [f"Warning for {', '.join(names)}: {text}" for text, names in about.items()]


def _kept(counts: Mapping[str, Any], what: str) -> str:
    reasons = [f"{n:,} {why.replace('_', ' ')}" for why, n in counts["left_out"].items() if n]
    left_out = f"; left out: {', '.join(reasons)}" if reasons else ""
    return f"{counts['analysed']:,} {what} analysed{left_out}"


def _top_of(table: Path, trait: Mapping[str, Any], level: float, ranks: int = 10) -> list[str]:
    with table.open(encoding="utf-8", newline="") as stream:
        top = list(islice(csv.DictReader(stream, delimiter="\t"), ranks))
    abbreviation = RATIO_ABBREVIATIONS.get(scale_of(trait))
    as_text = number_text.ratio if abbreviation else number_text.number

    def numbers(name: str) -> list[float]:
        return [math.nan if row[name] == "NA" else float(row[name]) for row in top]

    naive, naive_lower, naive_upper, estimate, lower, upper = (
        list(map(as_text, numbers(name))) for name in reported_columns(top[0]).values()
    )
    interval, gene = f"{100 * level:g}% interval", wording.gene_column(trait, top[0])
    columns = {
        "rank": [row["rank"] for row in top],
        "variant": [row["variant"] for row in top],
        **({"gene": [wording.short(row[gene], 20) for row in top]} if gene else {}),
        "p": list(map(number_text.p_value, numbers("neg_log_10_p_value"))),
        abbreviation or "beta": naive,
        f"naive {interval}": list(map(number_text.span, naive_lower, naive_upper)),
        f"corrected {abbreviation}" if abbreviation else "estimate": estimate,
        interval: list(map(number_text.span, lower, upper)),
    }
    cells = [[heading, *(text or "NA" for text in texts)] for heading, texts in columns.items()]
    aligned = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    marks = [f"echo of {row['echo_of']}" if row["independent"] == "False" else "" for row in top]
    return ["  " + "  ".join(row).rstrip() for row in zip(*aligned, ["", *marks], strict=True)]
