"""Phrases that the terminal and the report share."""

from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

from rcc_dask.errors import examples
from rcc_dask.notes import strength

_MOSTLY_NOISE = 0.4  # the mean power below which benchmarks/replication.py can find it overstated
_ROWS = {"qtl": "gene-variant pairs", "burden": "masks"}


def nouns(record: Mapping[str, Any]) -> tuple[str, str]:
    return ("samples", "features") if record["study"] == "features" else ("people", "variants")


def kind(trait: Mapping[str, Any]) -> str | None:
    """Return qtl or burden, if the trait's blocks are genes."""
    name = trait.get("reading", {}).get("kind")
    return name if name in _ROWS else None


def tested(trait: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    """Name what has a result: variants, features, pairs or masks."""
    return _ROWS.get(kind(trait) or "", nouns(record)[1])


def gene_column(trait: Mapping[str, Any], columns: Container[str]) -> str | None:
    """Name the column that labels a row: the gene that was tested, the nearest, or the file's."""
    names = ["gene", "block"] if kind(trait) else ["nearest_gene", "gene"]
    return next((name for name in names if name in columns), None)


def short(text: object, most: int = 40) -> str:
    """An indel's name or allele can fill a page."""
    text = " ".join(str(text).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def threshold(config: Mapping[str, Any]) -> str:
    kind, _, rate = config["threshold"].rpartition(":")
    return f"a false discovery rate of {rate}" if kind else f"p < {rate}"


def changed_inputs(earlier: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    """Name the files that two runs both read, and that differ between them."""
    names = [
        Path(path).name
        for path, file in record["inputs"].items()
        if earlier["inputs"].get(path, file).get("sha256") not in (None, file["sha256"])
        and file["sha256"]
    ]
    return f"{examples(names)} {'has' if len(names) == 1 else 'have'} changed" if names else ""


def hits(trait: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    count, independent = trait["hits"], trait["independent_hits"]
    none, one, many = "No lead passes", "One lead passes", "leads pass"
    if kind(trait):
        none, one = "No gene's lead passes", "One gene's lead passes"
        many = "genes have a lead that passes"
    leads = {0: none, 1: one}.get(count, f"{count:,} {many}")
    if count == config["top"]:
        leads = f"At least {count:,} {many}"
    text = f"{leads} {threshold(config)}."
    if count < 2 or not trait["independence"]:
        return text
    by = "LD" if trait["independence"] == "ld" else "distance"
    if not (echoes := count - independent):
        return f"{text} By {by}, all are independent."
    return (
        f"{text} By {by}, {independent:,} {'is' if independent == 1 else 'are'} independent, and "
        f"{echoes:,} only {'echoes' if echoes == 1 else 'echo'} a higher one."
    )


def requested_variants(trait: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[str]:
    if not (counts := trait.get("requested_variants")):
        return
    text = (
        f"Variants asked for: {counts['rows']:,}; with a result: {counts['corrected']:,}; "
        f"leads among them: {counts['leads']:,}."
    )
    if counts["clumped_by"] == "ld":
        text += f" They are the hits at {threshold(config)}, clumped by LD."
    elif counts["clumped_by"] == "distance":
        text += (
            f" They are the hits at {threshold(config)}, clumped by distance; to keep secondary "
            "signals, give --ld-reference."
        )
    yield text


def inflation(trait: Mapping[str, Any]) -> str:
    if trait["lambda_gc"] is None or kind(trait) == "qtl":  # in cis, real effects set λGC
        return ""
    text = f"λGC is {trait['lambda_gc']:.3f}"
    if (intercept := trait["ld_score_intercept"]) is not None:
        se = trait["ld_score_intercept_se"]
        text += f", and the LD score intercept {intercept:.3f} (standard error {se:.3f})"
        if trait.get("ld_score_verdict") == "usual":
            text += ": no clear sign of inflation"
    if (divisor := trait["chi2_divided_by"]) != 1:
        text += f". Every χ² was then divided by {divisor:.3f}"
    return f"{text}."


def self_check(trait: Mapping[str, Any]) -> Iterator[str]:
    if trait.get("self_check") == []:
        yield "Self-check: no corrected lead is strong enough to be judged."
    for row in trait.get("self_check", []):
        yield (
            f"Self-check, {strength(row['z_from'], row['z_to'])}: the naive estimates overstate by "
            f"{row['naive_excess']:.2f} standard errors, and the corrected ones by "
            f"{row['corrected_excess']:.2f} ± {row['standard_error']:.2f}."
        )


def planned_study(record: Mapping[str, Any]) -> str:
    config = record["config"]
    if cases := config.get("replication_cases"):
        return f"{cases:,} new cases and {config['replication_controls']:,} controls"
    return f"{config['replication_n']:,} new {nouns(record)[0]}"


def replication(trait: Mapping[str, Any], record: Mapping[str, Any]) -> Iterator[str]:
    for row in _worth_telling(trait, "replication_plan"):
        yield f"In {planned_study(record)}, {_expectation(row)}.{_caveat(row)}"
    for row in _worth_telling(trait, "replication"):
        yield (
            f"{row['replicated']:,} of {_leads(row)} replicated, against {row['expected']:,.1f} "
            f"predicted ({row['naive_expected']:,.1f} from the naive effects). "
            f"{row['in_prediction_interval']:,} fell in their prediction intervals "
            f"({row['naive_in_prediction_interval']:,} in the naive ones).{_caveat(row)}"
        )


def _expectation(row: Mapping[str, Any]) -> str:
    is_single = row["count"] == 1 and not row["left_out"]
    style = ".0%" if is_single else ",.1f"
    expected, naive = (format(row[key], style) for key in ("expected", "naive_expected"))
    promise = "" if naive == expected else f"; the naive effects promise {naive}"
    if is_single:
        subject = row["leads"][:-1] if _are_hits(row) else "variant asked for"
        return f"the chance that the {subject} replicates is {expected}{promise}"
    count = "all" if expected == format(row["count"], style) else expected
    return f"{count} of {_leads(row)} are expected to replicate{promise}"


def _worth_telling(trait: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    """The top 10 or 100 add nothing to the hits' total, unless they reach beyond the hits."""
    return [
        row
        for row in trait.get(key, [])
        if not row["leads"].startswith("top") or row["count"] + row["left_out"] > trait["hits"]
    ]


def _are_hits(row: Mapping[str, Any]) -> bool:
    return row["leads"].endswith("hits")


def _caveat(row: Mapping[str, Any]) -> str:
    is_weak = not _are_hits(row) and row["expected"] < _MOSTLY_NOISE * row["count"]
    return " For so weak a list, the prediction can run high." if is_weak else ""


def _leads(row: Mapping[str, Any]) -> str:
    if row["left_out"]:
        return (
            f"{row['count']:,} of the {row['leads']} ({row['left_out']:,} more have no prediction)"
        )
    if _are_hits(row) and row["count"] == 1:
        return f"the 1 {row['leads'][:-1]}"
    is_top = row["leads"].startswith("top")
    return f"the {row['leads']}" if is_top else f"the {row['count']:,} {row['leads']}"
