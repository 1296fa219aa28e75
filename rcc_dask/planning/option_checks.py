"""Checks on the options together, and on the files and folders that they name."""

import os
import re
from dataclasses import replace
from pathlib import Path

from rcc_dask.errors import InputError
from rcc_dask.files import stamp
from rcc_dask.inputs.block_files import window_width
from rcc_dask.inputs.genotypes.formats import random_access_reader
from rcc_dask.inputs.input_files import loco_files
from rcc_dask.inputs.text import require_file
from rcc_dask.options import WINDOW, Options, flag, resolve
from rcc_dask.planning.individual_kinds import Features, Genotypes
from rcc_dask.planning.replication_check import check_study_sizes
from rcc_dask.planning.requested_methods import list_methods
from rcc_dask.planning.study_kind import StudyKind
from rcc_dask.planning.sumstats_kind import Sumstats
from rcc_dask.ranking.pivot import require_replicates
from rcc_dask.resampling.units import require_buckets
from rcc_dask.store.contents import is_store
from rcc_dask.store.ownership import require_free_store
from rcc_dask.workdir.layout import Layout, require_known_format, trait_folders
from rcc_dask.workdir.ownership import require_free_folder, require_free_traits

Stamps = dict[str, list[int]]  # by path
UNREADABLE = [0, 0, 0]

_KINDS: list[type[StudyKind]] = [Genotypes, Features, Sumstats]
_COLUMNS_OF = {
    "covariate": "covariates",
    "categorical": "covariates",
    "replication_column": "replication",
}
_WORD_ADVICE = {
    "blocks": "a file, a window such as 500kb, ld, or none",
    "families": "FID, or a table of people and their groups",
    "variants": "a file that lists variants, clumped, or all",
}


def choose_study(options: Options) -> StudyKind:
    """Return the kind of study, with its options checked and in one spelling."""
    kinds = [kind for kind in _KINDS if getattr(options, kind.name)]
    kinds = kinds or [_KINDS[0]] * bool(options.store)
    if len(kinds) != 1:
        raise InputError(
            "Give one of --genotypes, --features and --sumstats, or a --store alone. "
            "See rcc-dask run --help."
        )
    kind = kinds[0](options)
    _check_together(kind)
    if any(is_store(Path(path)) for path in kind.genotypes):
        [store, *others] = kind.genotypes
        if others or options.store not in (None, store):
            raise InputError("A store is a whole cohort. Give it alone, with no other genotypes.")
        options = replace(options, genotypes=[], ld_reference=[], store=store)
    return replace(kind, options=replace(options, blocks=options.blocks or kind.default_blocks))


def _check_together(kind: StudyKind) -> None:
    options, defaults = kind.options, resolve({}, Path())
    for key in kind.refuses:
        if getattr(options, key) != getattr(defaults, key):
            raise InputError(f"{flag(key)} does not apply to {flag(kind.name)}. Leave it out.")
    kind.check_options()
    if not options.out:
        raise InputError("--out is required. See rcc-dask run --help.")
    for key, file in _COLUMNS_OF.items():
        if getattr(options, key) and not getattr(options, file):
            raise InputError(f"{flag(key)} names columns of a file; give it with {flag(file)}.")
    check_study_sizes(options)
    if options.blocks and WINDOW.fullmatch(options.blocks):
        window_width(options.blocks)
    if options.cuts_blocks and not kind.has_ld:
        raise InputError(
            "--blocks ld needs genotypes, or a panel given with --ld-reference. Without them, give "
            "a window such as 1Mb, or the blocks.bed of a run that had them."
        )
    require_replicates(options.replicates, options.level)
    require_buckets(options.buckets)
    list_methods(kind)
    _check_inflation(options.inflation, kind.has_ld)


def _check_inflation(value: str | None, has_ld: bool) -> None:
    if value == "auto":
        if not has_ld:
            raise InputError(
                "--inflation auto needs LD scores, from genotypes or from --ld-reference. Give a "
                "panel, or give --inflation the intercept as a number."
            )
    elif value is not None and not (
        re.fullmatch(r"[0-9]*\.?[0-9]+", value) and 0.1 <= float(value) <= 100
    ):
        raise InputError(
            f"--inflation {value}: give auto, or the number by which every χ² is to be divided, "
            "such as 1.15. It must be between 0.1 and 100."
        )


def stamp_inputs(kind: StudyKind) -> tuple[Stamps, Stamps]:
    """Require every input file. Return the stamps of the store's source, and of the other files."""
    options, filesets = kind.options, kind.source_files()
    if len({files[0] for files in filesets}) < len(filesets):
        raise InputError("--genotypes names the same fileset twice. Name each file once.")
    if options.no_copy and options.filter_store:
        raise InputError("--no-copy stores no genotypes, so --filter-store has none to leave out.")
    for files in filesets if options.no_copy else []:
        random_access_reader(files[0])
    source = [path for files in filesets for path in files]
    if options.sample and Path(options.sample) not in source:
        raise InputError("--sample names the people of a BGEN, and --genotypes names no BGEN.")
    for key, path in options.tables.items():
        if key in _WORD_ADVICE and not path.exists():
            raise InputError(f"{flag(key)}: {path} does not exist. Give {_WORD_ADVICE[key]}.")
    others = [path for path in options.tables.values() if path not in source]
    for path in [*(path for path in source if not path.is_dir()), *others]:
        require_file(path)
    others += loco_files(options)
    results = {str(p): _stamp_if_readable(p) for p in options.results_files}
    return {str(p): stamp(p) for p in source}, {str(p): stamp(p) for p in others} | results


def _stamp_if_readable(path: Path) -> list[int]:
    """The reader refuses an unreadable file, so that only its own trait fails."""
    try:
        require_file(path)
    except InputError:
        return UNREADABLE
    return stamp(path)


def check_folders(layout: Layout, kind: StudyKind, inputs: list[str]) -> None:
    store, store_option = layout.store, "--store" if layout.shared_store else "--out"
    imports = bool(kind.genotypes or kind.options.features)
    folders = dict.fromkeys([layout.out, layout.work, layout.logs], "--out")
    folders |= {store: store_option} if imports else {}
    input_folders = [path for path in map(Path, inputs) if path.is_dir()]
    for folder, option in folders.items():
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(
                f"{option}: {nearest} is a file, not a folder. Choose another {option}."
            )
        # A complete store may be read-only.
        if not os.access(nearest, os.W_OK) and not (folder == store and is_store(store)):
            raise InputError(f"You may not write to {nearest}. Choose another {option}.")
        for path in input_folders:
            if folder.resolve().is_relative_to(path.resolve()):
                raise InputError(f"{folder} lies within the input {path}. Choose another {option}.")
    if layout.work.resolve().is_relative_to(store.resolve()):
        raise InputError(f"--out lies within the store {store}. Give them separate folders.")
    require_known_format(layout.record)
    require_free_folder(layout, kind.options, inputs)
    require_free_traits(layout, kind.options, trait_folders(kind.named_traits), inputs)
    if imports:
        require_free_store(store, store_option)
