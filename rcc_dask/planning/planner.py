"""Making the plan: everything that can be checked and settled before any genotype is read."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rcc_dask.bundle import software
from rcc_dask.errors import InputError
from rcc_dask.execution.process import release_memory
from rcc_dask.files import sha256
from rcc_dask.inputs.block_files import neighbourhoods, of_genes, read_blocks
from rcc_dask.inputs.variant_lists import ListFile
from rcc_dask.methods.block_prior.measured_ld import MOST_BLOCKS
from rcc_dask.methods.choice import FEWEST_BLOCKS
from rcc_dask.models.design import subsampled_among
from rcc_dask.models.filters import Selection
from rcc_dask.models.interface import Model
from rcc_dask.models.table import MODELS
from rcc_dask.notes import Message, Notes
from rcc_dask.options import Options
from rcc_dask.planning.division import batches, default_jobs, deletes_intermediates, fits_on_import
from rcc_dask.planning.exclusions import wanted_people
from rcc_dask.planning.fingerprints import with_fingerprints
from rcc_dask.planning.gene_check import GeneFile
from rcc_dask.planning.option_checks import (
    UNREADABLE,
    Stamps,
    check_folders,
    choose_study,
    stamp_inputs,
)
from rcc_dask.planning.replication_check import check_replication, check_replication_header
from rcc_dask.planning.store_check import (
    CheckedStore,
    check_store,
    require_whole_store,
)
from rcc_dask.planning.store_filter import with_filter
from rcc_dask.planning.study_kind import PlanFile, StudyKind, all_refused, archived
from rcc_dask.ranking.pivot import warn_of_few_replicates
from rcc_dask.workdir.layout import Layout, trait_folders
from rcc_dask.workdir.ownership import require_free_traits
from rcc_dask.workdir.saved_plan import (
    BLOCKS,
    GENES,
    LD_PEOPLE,
    NEIGHBOURHOODS,
    REPLICATION,
    SELECTION,
    VARIANT_LIST,
    Division,
    Plan,
    StudyPlan,
    design_file,
    request_of,
)
from rcc_dask.workdir.work_files import WorkFile

Keep = Callable[[PlanFile, WorkFile], None]
AddFile = Callable[[str, PlanFile], None]

_SIMULATING = {"auto", "block-prior", "block-prior-generic"}


def check_quickly(given: Options, most_bytes: float) -> Plan | None:
    """Make the whole plan if that reads no more than given, and else check the headers."""
    kind, layout, source, others = _check_options(given)
    sizes = [size for size, *_ in (source | others).values()]
    if kind.options.store and not source:  # its table of variants would be read
        origin = require_whole_store(layout.store).origin
        sizes += [file["bytes"] for file in origin["inputs"].values()]
    if sum(sizes) <= most_bytes:
        return make_plan(given)
    folders = trait_folders(kind.check_headers(most_bytes))
    require_free_traits(layout, kind.options, folders, source | others)
    check_replication_header(kind.options)
    for key, read in (("variants", ListFile.read), ("genes", GeneFile.read)):
        if (path := kind.options.tables.get(key)) and path.stat().st_size <= most_bytes:
            read(path, Notes())
    return None


def make_plan(given: Options, keep: Keep = lambda content, file: None) -> Plan:
    """`keep` is handed each file that belongs beside the plan, so that few are held at once."""
    kind, layout, source, others = _check_options(given)
    stamps, files = source | others, {}
    checksums = _known_checksums(Plan.find(layout.last_plan), stamps)

    def checksum(path: str) -> str:
        return checksums.get(path) or checksums.setdefault(path, sha256(Path(path)))

    def add_file(name: str, content: PlanFile) -> None:
        keep(content, WorkFile(layout.plan.parent / name, content.fingerprint))
        files[name] = content.fingerprint

    with threadpool_limits(1):
        store = check_store(kind, layout, source, checksum)
        inputs = dict(store.inputs) if store else {}
        for path, stamp in others.items():
            inputs[path] = {
                "bytes": stamp[0],
                "sha256": None if stamp == UNREADABLE else checksum(path),
            }
        studies, messages = _check_studies(kind, store, inputs, add_file)
    if store:
        store = with_filter(store, kind.options, studies.values(), _digests(kind, store, inputs))
        for name, content in store.files.items():
            add_file(name, content)
    plan = Plan(
        options=kind.options,
        request=request_of(given),
        kind=kind.name,
        studies=studies,
        store=store.plan if store else None,
        inputs=inputs,
        stamps=stamps,
        checksums=checksums,
        files=files,
        messages=messages,
        software=software(),
    )
    plan = replace(plan, studies=with_fingerprints(plan), batches=batches(plan))
    return replace(
        plan, deletes_intermediates=deletes_intermediates(plan), fits_on_import=fits_on_import(plan)
    )


def _check_options(given: Options) -> tuple[StudyKind, Layout, Stamps, Stamps]:
    kind = choose_study(given)
    source, others = stamp_inputs(kind)
    layout = Layout(Path(str(kind.options.out)), kind.options.store)
    check_folders(layout, kind, [*source, *others])
    return kind, layout, source, others


def _known_checksums(last: Plan | None, stamps: Stamps) -> dict[str, str]:
    if not last:
        return {}
    return {
        path: checksum
        for path, checksum in last.checksums.items()
        if last.stamps[path] == stamps.get(path)
    }


def _digests(kind: StudyKind, store: CheckedStore | None, inputs: dict[str, Any]) -> dict[str, str]:
    """Of the store, of each table by its option, and of each results file by its path."""
    digests = {key: inputs[str(path)]["sha256"] for key, path in kind.options.tables.items()}
    digests |= {str(path): inputs[str(path)]["sha256"] for path in kind.options.results_files}
    return digests | {"store": store.plan.key if store else ""}


def _check_studies(
    kind: StudyKind, store: CheckedStore | None, inputs: dict[str, Any], add_file: AddFile
) -> tuple[dict[str, StudyPlan], list[Message]]:
    """A file of summary statistics that is refused fails only its own trait."""
    origin, notes = store.listed.origin if store else {}, Notes()
    notes.add(*(Message("note", text) for text in origin.get("notes", [])))
    notes.add(*(Message("warning", text) for text in origin.get("warnings", [])))
    path = kind.options.tables.get("variants")
    list_file = ListFile.read(path, notes) if path else None
    path = kind.options.tables.get("genes")
    shared = store, inputs, list_file, GeneFile.read(path, notes) if path else None
    if not (files := kind.by_file(store.listed if store else None, notes)):
        return _check_variants(kind, *shared, notes, add_file), notes.messages
    studies: dict[str, StudyPlan] = {}
    failed = {}
    for trait, of_file in files.items():
        file_notes = Notes()
        try:
            studies |= _check_variants(of_file, *shared, file_notes, add_file)
            notes.messages += [message._replace(trait=trait) for message in file_notes.messages]
        except InputError as error:
            failed[trait] = error
        release_memory()
    if not studies:
        raise all_refused(failed)
    # Files may differ in these counts, so each trait's entry has its own.
    for study in studies.values():
        study.about.update(cohort=study.cohort, blocks=study.blocks)
    return studies, notes.messages + _failures(failed)


def _failures(errors: dict[str, InputError]) -> list[Message]:
    return [
        Message("failure", error.text, trait, personal=error.personal)
        for trait, error in errors.items()
    ]


def _check_variants(
    kind: StudyKind,
    store: CheckedStore | None,
    inputs: dict[str, Any],
    list_file: ListFile | None,
    gene_file: GeneFile | None,
    notes: Notes,
    add_file: AddFile,
) -> dict[str, StudyPlan]:
    """Plan the traits that have one set of variants."""
    options, listed = kind.options, store.listed if store else None
    checked = kind.check(listed, _digests(kind, store, inputs), notes)
    variants, traits = checked.variants, {name: t.record for name, t in checked.traits.items()}
    # Blocks by LD are cut once the store is there. Until then windows stand in, for the costs.
    spec = "1Mb" if options.cuts_blocks else options.blocks
    if "block" in variants:
        blocks = nearby = of_genes(variants)
    else:
        places = variants.frame("chromosome", "position")
        spec = spec or ("1Mb" if "position" in variants else "none")
        blocks = read_blocks(spec, places, notes, variants)
        nearby = neighbourhoods(blocks, places)

    files = checked.files | {
        SELECTION: archived(Selection(checked.status, checked.chromosomes)),
        BLOCKS: archived(blocks),
        NEIGHBOURHOODS: archived(nearby),
    }
    files |= {design_file(t.record["folder"]): t.design for t in checked.traits.values()}
    if replication := check_replication(options, variants, traits, notes):
        files[REPLICATION] = archived(replication)
    if list_file:
        ids = listed.samples.ids if listed else ()
        files[VARIANT_LIST] = archived(list_file.match(variants, ids, notes))
    if gene_file:
        genes, described = gene_file.match(variants, notes)
        files[GENES] = archived(genes)
        traits = {name: about | {"genes": described} for name, about in traits.items()}
    if options.cuts_blocks and listed:
        people = subsampled_among(wanted_people(options, listed.samples, Notes()))
        files[LD_PEOPLE] = archived({"rows": people})
    warn_of_few_replicates(options.replicates, options.level, notes)
    notes.messages += _failures(checked.failed)
    for name, file in files.items():
        add_file(str(Path(kind.files_in, name)), file)

    n_people = len(listed.samples) if listed else 0
    cohort = {"people": n_people, "values": listed.kind} if listed else {}
    cohort |= checked.cohort | {"variants": len(variants)}
    size = kind.chunk_size(store.plan.chunk_size if store else 1)
    variant_bytes = store.plan.variant_bytes if store else 0
    n_shards = options.shards or default_jobs(n_people, variant_bytes, len(variants))
    per_file = 1
    if store and kind.name == "genotypes" and not options.shards:  # so that shards match parts
        per_file = store.plan.parts.chunk_size // size
    n_shards = min(n_shards, -(-len(variants) // (size * per_file)))
    shards = Division(len(variants), size, n_shards, per_file)
    counts, simulated = blocks.counts(), 0
    if counts["count"] >= FEWEST_BLOCKS and _SIMULATING.intersection(checked.methods):
        simulated = min(counts["count"], MOST_BLOCKS)
    shared = cohort, counts, checked.methods, shards, simulated, kind.files_in
    models = {trait: MODELS.get(about.get("model", ""), Model) for trait, about in traits.items()}
    return {
        trait: StudyPlan(traits[trait], *shared, model.is_weighted, model.has_full_fits)
        for trait, model in models.items()
    }
