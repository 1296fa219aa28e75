"""Phrases that the terminal and the report share."""

from collections.abc import Iterator, Mapping
from typing import Any

_MOSTLY_NOISE = 0.4  # the mean power below which benchmarks/replication.py finds it overstated


def nouns(config: Mapping[str, Any]) -> tuple[str, str]:
    return ("samples", "features") if config["features"] else ("people", "variants")


def threshold(config: Mapping[str, Any]) -> str:
    kind, _, rate = config["threshold"].rpartition(":")
    return f"a false discovery rate of {rate}" if kind else f"p < {rate}"


def replication(trait: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[str]:
    for row in trait.get("replication_plan", []):
        yield (
            f"In {config['replication_n']:,} new {nouns(config)[0]}, {row['expected']:,.1f} of "
            f"{_leads(row)} are expected to replicate; the naive effects promise "
            f"{row['naive_expected']:,.1f}.{_caveat(row)}"
        )
    for row in trait.get("replication", []):
        yield (
            f"{row['replicated']:,} of {_leads(row)} replicated, against {row['expected']:,.1f} "
            f"predicted ({row['naive_expected']:,.1f} from the naive effects). "
            f"{row['in_prediction_interval']:,} fell in their prediction intervals "
            f"({row['naive_in_prediction_interval']:,} in the naive ones).{_caveat(row)}"
        )


def _caveat(row: Mapping[str, Any]) -> str:
    is_weak = row["leads"] != "hits" and row["expected"] < _MOSTLY_NOISE * row["count"]
    return " For so weak a list, the prediction tends to run high." * is_weak


def _leads(row: Mapping[str, Any]) -> str:
    if row["left_out"]:
        return (
            f"{row['count']:,} of the {row['leads']} ({row['left_out']:,} more have no prediction)"
        )
    return f"the {row['count']:,} hits" if row["leads"] == "hits" else f"the {row['leads']}"
