"""What was found, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcc_dask.analysis.columns import CORRECTED
from rcc_dask.effect_scales import reported_columns
from rcc_dask.ranking.leads import scores_of
from rcc_dask.report import wording
from rcc_dask.report.content import Content
from rcc_dask.report.number_text import number, ratio
from rcc_dask.report.wording import short


def findings(content: Content) -> list[str]:
    table, config, hits = content.intervals, content.config, content.trait["hits"]
    analysed, blocks = content.trait["variants"]["analysed"], content.record["blocks"]["count"]
    tested = f"{analysed:,} {wording.tested(content.trait, content.record)} were tested"
    if wording.kind(content.trait):
        tested += f", in {blocks:,} genes. A gene's strongest is its lead"
    elif blocks < content.record["cohort"]["variants"]:
        tested += f", in {blocks:,} blocks. The strongest in a block is its lead"
    judged = (table[content.is_hit], "hits") if hits > 1 else (table.head(10), "top leads")
    variants_table = "variants.tsv" + ".gz" * (config.get("variants") == "all")
    return [
        f"{tested}.",
        *_by_score_test_alone(content),
        *_top_hit(table.iloc[0], content),
        *_overstatement(*judged, content.effect),
        *_excluding_zero(table.head(100), content),
        *filter(None, [wording.inflation(content.trait)]),
        *wording.self_check(content.trait),
        *(
            f"{text} Their rows are in {variants_table}."
            for text in wording.requested_variants(content.trait, config)
        ),
        *wording.replication(content.trait, content.record),
    ]


def _by_score_test_alone(content: Content) -> Iterator[str]:
    """These leads look like hits in marginal.tsv.gz."""
    if "score_z" not in content.intervals:
        return
    score = scores_of(content.intervals.score_z.to_numpy(), content.config["rank_by"])
    if count := ((score >= content.manhattan.cutoff) & ~content.is_hit).sum():
        leads = "One lead passes" if count == 1 else f"{count:,} leads pass"
        yield (
            f"Hits go by the full logistic fit. {leads} only by the score test, which sets the "
            "ranks and fills marginal.tsv.gz."
        )


def _top_hit(top: pd.Series, content: Content) -> Iterator[str]:
    if np.isnan(top.estimate):
        yield f"The method {content.trait['method']} gives no correction for the top lead."
        return
    columns, as_text = reported_columns(top), ratio if content.ratio else number
    naive, estimate, lower, upper = (as_text(top[columns[k]]) for k in ("beta", *CORRECTED))
    what, kind, gene = content.ratio or content.effect, wording.kind(content.trait), ""
    if kind:
        gene = f", for the gene {short(top.block)}"
    elif pd.notna(top.get("nearest_gene")):
        where = f"{top.gene_distance:,.0f} bp from" if top.gene_distance else "in"
        gene = f", {where} {short(top.nearest_gene)}"
    if isinstance(top.effect_allele, str) and kind != "burden":
        what += f" per copy of {short(top.effect_allele)}"
    elif "contrast" in top:
        what += f" ({top.contrast})"
    interval = "" if np.isnan(top.lower) else f" ({content.percent} interval: {lower} to {upper})"
    yield (
        f"The top lead is {short(top.variant)}{gene}. Its {what} is {naive} as measured, and "
        f"{estimate} once corrected{interval}."
    )


def _overstatement(top: pd.DataFrame, group: str, effect: str) -> Iterator[str]:
    top = top.dropna(subset="estimate").query("beta != 0")
    if len(top) > 1:
        share = top.estimate / top.beta
        yield (
            f"For the {len(top):,} {group}, the corrected {effect} is typically "
            f"{share.median():.0%} of the measured one; for the most overstated it is "
            f"{max(share.min(), 0):.0%}."
        )


def _excluding_zero(top: pd.DataFrame, content: Content) -> Iterator[str]:
    top = top.dropna(subset="lower")
    corrected = (top.lower * top.upper > 0).sum()
    naive = (top.naive_lower * top.naive_upper > 0).sum()
    if len(top) > 1 and corrected != naive:
        no_effect = "1" if content.ratio else "zero"
        yield (
            f"In the top {len(top)} ranks, the correction takes the number of {content.percent} "
            f"intervals that exclude {no_effect} from {naive} to {corrected}."
        )
