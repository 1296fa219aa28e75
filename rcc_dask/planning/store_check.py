"""Whether a store holds the run's source files, and what is still to be imported."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rcc_dask.bundle import READERS, installed_versions
from rcc_dask.errors import InputError
from rcc_dask.files import digest
from rcc_dask.inputs.genotypes.cohort import GenotypeRows
from rcc_dask.limits import require_within
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.planning import listing
from rcc_dask.planning.division import default_jobs
from rcc_dask.planning.fingerprints import fingerprint
from rcc_dask.planning.listing import LISTED, ROWS, Listed
from rcc_dask.planning.option_checks import Stamps
from rcc_dask.planning.study_kind import PlanFile, StudyKind
from rcc_dask.store import format as store_format
from rcc_dask.store import references
from rcc_dask.store.audit import intact_contents
from rcc_dask.store.contents import Contents, contents
from rcc_dask.workdir.layout import Layout
from rcc_dask.workdir.saved_plan import Division, StorePlan
from rcc_dask.workdir.work_files import WorkFile

_PLAINLY_READ = [None, "auto", None]  # assumed of a store that does not say how it was read
_DECODED_DOSAGES = 3  # times their size in a .pgen
_KEEP_THE_SOURCE = "The store holds no copy of the genotypes, so their files must stay as they are."


@dataclass(frozen=True)
class CheckedStore:
    plan: StorePlan
    listed: Listed
    inputs: dict[str, dict]  # the source files, for the record
    files: dict[str, PlanFile]
    path: Path
    is_new: bool  # no part of it has been laid out


def require_whole_store(path: Path) -> Contents:
    stored = contents(path)
    if not stored or not stored.is_complete or stored.kind == "features":
        raise InputError(
            f"{path} holds no whole store of genotypes. To build or finish it, give their "
            "files with --genotypes, and this folder with --store."
        )
    return stored


def check_store(
    kind: StudyKind, layout: Layout, source: Stamps, checksum: Callable[[str], str]
) -> CheckedStore | None:
    """`source` has the stamps of the files that the store is made from, if they are given."""
    options = kind.options
    if not source and not options.store:
        return None
    # A shared store keeps its own chunks.
    read_with = [None if options.store else options.chunk_size, options.samples_in]
    read_with.append(kind.layout_evidence())
    key, stored = _find_store(layout, source, read_with, checksum, refers=options.no_copy)
    files: dict[str, PlanFile] = {}
    if stored and stored.is_complete:
        listed = listing.list_store(layout.store, stored, can_rebuild=bool(source))
    else:
        listed, files = _list_files(kind, layout, source, read_with, checksum)
    origin = stored.origin if stored else listed.origin
    if options.no_copy and not stored:
        assert isinstance(listed.rows, GenotypeRows)
        origin = origin | {"references": references.describe(listed.rows, source)}
        origin["notes"] = [*origin["notes"], _KEEP_THE_SOURCE]
    known_as = dict(zip(sorted(source), sorted(origin["inputs"]), strict=False))
    inputs = {path: origin["inputs"][known_as[path]] for path in source} or origin["inputs"]
    in_source = sum(file["bytes"] for file in origin["inputs"].values()) / len(listed.variants)
    each = store_format.bytes_per_variant(listed.kind, len(listed.samples), in_source)
    if "references" in origin and listed.kind == "dosages":
        each *= _DECODED_DOSAGES
    chunk_size, parts = _divide(listed, each, stored, options)
    reading = listed.rows.gil_nanoseconds if listed.rows else 0
    plan = StorePlan(key, chunk_size, parts, reading, origin, known_as, each)
    return CheckedStore(plan, listed, inputs, files, layout.store, not stored)


def _find_store(
    layout: Layout, source: Stamps, read_with: list, checksum: Callable[[str], str], *, refers: bool
) -> tuple[str, Contents | None]:
    """Return the key of the store that the run needs, and as much of that store as is intact."""
    if not source:
        return (whole := require_whole_store(layout.store)).key, whole
    # Equal stamps avoid reading the files, and key a new store.
    made_from = source, *filter(None, read_with[2:]), *read_with[:2]
    version = store_format.REFERRING_VERSION if refers else store_format.FORMAT_VERSION
    key = digest(version, *made_from)
    if not (stored := contents(layout.store)):
        return key, None
    stored_refers = "references" in stored.origin
    if stored_refers != refers and not (layout.shared_store and stored.is_complete):
        return key, None
    # Format 1 is read, but not written. So one that lacks a part is made anew.
    intact = intact_contents(layout.store)
    if stored.version < store_format.FORMAT_VERSION and not (intact and intact.is_complete):
        intact = None
    first = bool(layout.shared_store)
    is_read_alike = stored.origin.get("read_with", _PLAINLY_READ)[first:] == read_with[first:]
    is_untouched = stored.key == digest(stored.version, *made_from)
    if is_untouched or (is_read_alike and _is_made_from(stored, source, checksum)):
        return stored.key if intact else key, intact
    if stored.is_complete and layout.shared_store:
        references.require_unchanged(layout.store, stored.origin.get("references", []))
        raise InputError(
            f"The store {layout.store} was built from other files, or from these before they were "
            "changed. To use it as it is, leave out --genotypes. To build it anew, delete it."
        )
    return key, None


def _is_made_from(stored: Contents, source: Stamps, checksum: Callable[[str], str]) -> bool:
    """Files that were copied, moved or touched have other stamps, but the same content."""
    original, known = stored.origin["inputs"], stored.checksums
    pairs = list(zip(sorted(source), sorted(original), strict=False))
    return (
        len(source) == len(original)
        and all(source[new][0] == original[old]["bytes"] and known[old] for new, old in pairs)
        and all(checksum(new) == known[old] for new, old in pairs)
    )


def _list_files(
    kind: StudyKind, layout: Layout, source: Stamps, read_with: list, checksum: Callable[[str], str]
) -> tuple[Listed, dict[str, PlanFile]]:
    """Listing a VCF means reading all of it, so an earlier plan's listing is reused if valid."""
    made_from = fingerprint(source, read_with, installed_versions(READERS))
    saved = [WorkFile(layout.plan.parent / name, made_from) for name in (LISTED, ROWS)]
    if all(file.is_intact() for file in saved):
        listed = replace(listing.load_listed(saved[0]), rows=listing.load_pickle(saved[1]))
    else:
        notes = Notes()
        opened = kind.open_source(notes)
        # A genotype file may hold terabytes, so its checksum is left to the import.
        large = set(map(str, opened.rows.large_files))
        inputs = {
            path: {"bytes": size, "sha256": None if path in large else checksum(path)}
            for path, (size, *_) in source.items()
        }
        listed = listing.list_source(opened, inputs, notes, read_with)
    return listed, {
        LISTED: PlanFile(made_from, partial(listing.save_listed, listed)),
        ROWS: PlanFile(made_from, partial(listing.save_pickle, listed.rows)),
    }


def _divide(
    listed: Listed, each: int, stored: Contents | None, options: Options
) -> tuple[int, Division]:
    """Return a chunk's size and the import's parts. `each` variant takes so many bytes."""
    n_people, n_variants = len(listed.samples), len(listed.variants)
    if stored:
        return stored.chunk_size, Division(n_variants, stored.file_size, stored.n_parts)
    usual = store_format.default_chunk_size(each, is_panel=bool(options.ld_reference))
    size = min(options.chunk_size or usual, n_variants)
    require_within(size * each, "bytes in a chunk", "--chunk-size", "Lower it, or leave it out.")
    per_file = store_format.file_size(each, n_variants, size)
    n_jobs = min(default_jobs(n_people, each, n_variants), -(-n_variants // per_file))
    return size, Division(n_variants, per_file, 1 if options.no_copy else n_jobs)
