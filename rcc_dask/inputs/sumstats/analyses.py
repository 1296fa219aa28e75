"""Choosing one analysis from a file that has several, side by side or one below the other."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.column_option import column_option
from rcc_dask.inputs.sumstats.dialects import COMMON
from rcc_dask.inputs.sumstats.sites import sharing_a_site
from rcc_dask.notes import Notes

_COMBINED = ["_meta_hq", "_meta"]  # Pan-UKB's analyses of all ancestries, the better first
_ANCESTRIES = {"afr", "amr", "csa", "eas", "eur", "his", "mid", "sas", "meta", "meta_hq"}
_SE_SOURCES = ("p_value", "neg_log_10_p_value", "ln_p_value", "standard_error")
ADDITIVE = ["ADD", "ADD-CONDTL"]


def side_by_side(effects: list[str], names: list[str]) -> dict[str, str]:
    """Return the effects' columns by their suffixes, such as beta_EUR under _EUR."""
    sources = [name for key in _SE_SOURCES for name in COMMON[key].split()]
    return {
        match[1]: name
        for name in effects
        if (match := re.fullmatch("(?:beta|b|or|effect|est)([._].+)", name))
        and any(source + match[1] in names for source in sources)
    }


def choose_suffix(
    path: Path, suffixes: dict[str, str], trait: str | None, *, has_plain: bool, must_have: bool
) -> str:
    """`has_plain` says that some effect has no suffix, and `must_have` that a trait chooses."""
    wanted = (trait or "").lower()
    if named := [suffix for suffix in suffixes if suffix[1:] == wanted]:
        return named[0]
    is_a_choice = must_have and len(suffixes) > 1 and not has_plain
    if trait and suffixes and (is_a_choice or wanted in _ANCESTRIES):
        raise InputError(
            f"{path} has no columns for {trait!r}. Its analyses are "
            f"{examples(suffixes.values(), 12)}. Choose one by its ending, as in --trait "
            f"{next(iter(suffixes))[1:]}. For --trait to name only the results' folder, choose "
            f"with {column_option()} beta={next(iter(suffixes.values()))}."
        )
    if has_plain:
        return ""
    choices = [suffix for suffix in _COMBINED if suffix in suffixes][:1] or list(suffixes)
    if len(choices) > 1:
        raise InputError(
            f"{path} holds several analyses ({examples(suffixes.values(), 8)}). Choose one, as in "
            f"{column_option()} beta={next(iter(suffixes.values()))}; its other columns are then "
            "found. If they are tests, --test chooses by the ending."
        )
    return choices[0] if choices else ""


def suffix_of_test(suffixes: dict[str, str], test: str) -> str:
    return next((suffix for suffix in suffixes if suffix[1:] == test.lower()), "")


def choose_test(
    table: Pieces, requested: str | None, trait: str | None, path: Path, notes: Notes
) -> str:
    """Covariates, interactions and other terms have rows of their own."""
    present = _distinct(table, "test")
    if requested and requested not in present:
        raise InputError(
            f"--test {requested}: {path} has no rows of that test."
            f"{did_you_mean(requested, present)} Its tests are {examples(present, 12)}."
        )
    chosen = requested or next((test for test in ADDITIVE if test in present), present[0])
    if trait in present and trait != chosen and not requested:
        raise InputError(
            f"--trait {trait} would only name the results, and they would be those of {chosen}. To "
            f"choose that test of {path}, pass --test {trait}; or to go on, --test {chosen}."
        )
    if not requested and chosen not in ADDITIVE and len(present) > 1:
        raise InputError(
            f"{path} has no rows of the test ADD, but several others ({examples(present, 6)}). "
            "Choose one with --test. If these are traits or genes, name their column with "
            f"{column_option()} trait=NAME instead, and choose one with --trait."
        )
    if requested and not any(_has_effects(table, requested)):
        raise InputError(
            f"--test {requested}: in {path}, its rows have no effect to correct, as for a variance "
            f"component or a joint test. Its tests are {examples(present, 12)}."
        )
    if present != ["ADD"]:
        others = [test for test in present if test != chosen]
        choices = f" --test chooses another: {examples(others, 6)}." if others else ""
        notes.remark(f"{path}: the rows of the test {chosen} are used.{choices}")
    return chosen


def _has_effects(table: Pieces, test: str) -> Iterator[bool]:
    for piece in table.pieces("test", "beta", "odds_ratio", "z"):
        yield piece[piece.test == test].drop(columns="test").notna().any(axis=None)


def of_another_trait(
    table: Pieces, key: str, column: str, trait: str | None, path: Path, notes: Notes
) -> np.ndarray | None:
    """Mark the rows whose column `key` names a trait that was not asked for.

    A column of genes may only annotate. It holds traits if a variant has a result for each.
    """
    present = _distinct(table, key)
    if len(present) == 1:
        if key == "trait" and trait and trait != present[0]:
            notes.warn(f"{path} is about {present[0]!r}. {trait!r} only names the results.")
        return None
    is_chosen = key == "trait" and trait in present
    if not is_chosen and not _tells_results_apart(table, key):
        return None
    if trait not in present:
        lack = f" It has none for {trait!r}.{did_you_mean(trait, present)}" if trait else ""
        raise InputError(
            f"{path}, column {column!r}: a variant has a row for each of several traits or genes, "
            f"{len(present):,} in all ({examples(present)}).{lack} Choose one, as in --trait "
            f"{present[0]}. To rank the leads of all the genes in a cis-QTL scan, pass --qtl."
        )
    notes.remark(f"{path}: the rows whose {column} is {trait} are used.")
    return table.each(lambda piece: piece[key] != trait, key)


def _distinct(table: Pieces, key: str) -> list[str]:
    return list({label: None for piece in table.pieces(key) for label in piece[key].unique()})


def _tells_results_apart(table: Pieces, key: str) -> bool:
    site = [col for col in ("variant", "position", "effect_allele", "other_allele") if col in table]
    results = table.take(sharing_a_site(table), *site, "beta", key)
    results = results[results.duplicated(site, keep=False)].drop_duplicates([*site, "beta"])
    return results.duplicated(site).sum() > 2 * results.duplicated([*site, key]).sum()
