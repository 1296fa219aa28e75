"""Making the plan: everything that can be checked and settled before any genotype is read."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rcc_dask.bundle import software
from rcc_dask.errors import InputError
from rcc_dask.execution.process import release_memory
from rcc_dask.files import sha256
from rcc_dask.inputs.block_files import neighbourhoods, read_blocks
from rcc_dask.methods.block_prior.measured_ld import MOST_BLOCKS
from rcc_dask.methods.choice import FEWEST_BLOCKS
from rcc_dask.models.design import subsampled_among
from rcc_dask.models.filters import Selection
from rcc_dask.notes import Message, Notes
from rcc_dask.options import Options
from rcc_dask.planning import fingerprints
from rcc_dask.planning.division import batches, default_jobs
from rcc_dask.planning.exclusions import wanted_people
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
from rcc_dask.planning.study_kind import PlanFile, StudyKind, all_refused
from rcc_dask.ranking.pivot import warn_of_few_replicates
from rcc_dask.records import content
from rcc_dask.studies.saved_regions import LD_PEOPLE
from rcc_dask.workdir import archives
from rcc_dask.workdir.layout import RESULT_FORMAT_VERSION, Layout, trait_folders
from rcc_dask.workdir.ownership import require_free_traits
from rcc_dask.workdir.saved_plan import (
    Division,
    OwnPlan,
    Plan,
    request_of,
)
from rcc_dask.workdir.work_files import WorkFile

Keep = Callable[[PlanFile, WorkFile], None]


def check_quickly(given: Options, most_bytes: float) -> Plan | None:
    """Make the whole plan if that reads no more than given, and else check the headers."""
    kind, layout, source, others = _look_over(given)
    sizes = [size for size, *_ in (source | others).values()]
    if kind.options.store and not source:  # its table of variants would be read
        origin = require_whole_store(layout.store).origin
        sizes += [file["bytes"] for file in origin["inputs"].values()]
    if sum(sizes) <= most_bytes:
        return make_plan(given)
    folders = trait_folders(kind.check_headers(most_bytes))
    require_free_traits(layout, kind.options, folders, source | others)
    check_replication_header(kind.options)
    return None


def make_plan(given: Options, keep: Keep = lambda content, file: None) -> Plan:
    """`keep` is handed each file that belongs beside the plan, so that few are held at once."""
    kind, layout, source, others = _look_over(given)
    stamps = source | others
    checksums = _known_checksums(Plan.find(layout.last_plan), stamps)

    def checksum(path: str) -> str:
        return checksums.get(path) or checksums.setdefault(path, sha256(Path(path)))

    with threadpool_limits(1):
        store = check_store(kind, layout, source, checksum)
        inputs = {
            path: {
                "bytes": file_stamp[0],
                "sha256": None if file_stamp == UNREADABLE else checksum(path),
            }
            for path, file_stamp in others.items()
        }
        plan = _check_traits(kind, store, (store.inputs if store else {}) | inputs, keep)
    plan = replace(plan, request=request_of(given), stamps=stamps, checksums=checksums)
    plan = replace(plan, record=plan.record | plan.for_publication(plan.messages))
    return replace(plan, fingerprints=fingerprints.of_traits(plan))


def _look_over(given: Options) -> tuple[StudyKind, Layout, Stamps, Stamps]:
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


def _check_traits(
    kind: StudyKind, store: CheckedStore | None, inputs: dict[str, Any], keep: Keep
) -> Plan:
    origin = store.listed.origin if store else {}
    notes = Notes()
    notes.add(*(Message("note", text) for text in origin.get("notes", [])))
    notes.add(*(Message("warning", text) for text in origin.get("warnings", [])))
    plans, failed = {}, {}
    for name, trait_kind in kind.apart(store.listed if store else None, notes).items():
        try:
            plans[name] = _check_study(trait_kind, store, inputs, deepcopy(notes), keep)
        except InputError as error:
            failed[name] = error
        release_memory()
    if failed and not plans:
        raise all_refused(failed)
    plan = _joined(kind, plans, failed) if plans else _check_study(kind, store, inputs, notes, keep)
    files = _kept(store.files if store else {}, plan.layout.plan.parent, keep)
    return replace(plan, files=files | plan.files, batches=batches(plan))


def _kept(files: dict[str, PlanFile], folder: Path, keep: Keep) -> dict[str, str]:
    for name, file in files.items():
        keep(file, WorkFile(folder / name, file.fingerprint))
    return {name: file.fingerprint for name, file in files.items()}


def _joined(kind: StudyKind, plans: dict[str, Plan], failed: dict[str, InputError]) -> Plan:
    """Return one plan for traits that were planned apart. Its jobs are those of the largest."""
    largest, trait_plans, traits = max(plans.values(), key=lambda plan: plan.shards), {}, {}
    for name, plan in plans.items():
        record = {key: plan.record[key] for key in ("cohort", "blocks")}
        shown = plan.methods, plan.shards, plan.simulated_blocks, plan.files, plan.files_in
        trait_plans[name] = OwnPlan(*shown, record, plan.messages)
        traits[name] = plan.traits[name] | record
    record = largest.record | {"config": kind.options.without("snakemake", "dask")}
    record |= {"traits": traits}
    messages = list(dict.fromkeys(message for plan in plans.values() for message in plan.messages))
    for key in ("cohort", "blocks"):  # a count that differs between files is given per trait
        record[key] = {
            name: value if all(t[key][name] == value for t in traits.values()) else None
            for name, value in record[key].items()
        }
    return replace(
        largest,
        options=kind.options,
        files={
            f"{p.files_in}/{name}": key
            for p in trait_plans.values()
            for name, key in p.files.items()
        },
        files_in="",
        own=trait_plans,
        record=record,
        messages=messages + _failures(failed),
    )


def _failures(errors: dict[str, InputError]) -> list[Message]:
    return [
        Message("failure", error.text, trait, personal=error.personal)
        for trait, error in errors.items()
    ]


def _check_study(
    kind: StudyKind, store: CheckedStore | None, inputs: dict[str, Any], notes: Notes, keep: Keep
) -> Plan:
    options, listed = kind.options, store.listed if store else None
    known = {key: inputs[str(path)]["sha256"] for key, path in options.tables.items()}
    known |= {str(path): inputs[str(path)]["sha256"] for path in options.results_files}
    study = kind.check(listed, known | {"store": store.plan.key if store else ""}, notes)

    variants, traits = study.variants, {name: trait.record for name, trait in study.traits.items()}
    store = store and with_filter(store, options, traits.values(), known)
    status = study.status
    # Blocks by LD are cut once the store is there. Until then windows stand in, for the costs.
    spec = "1Mb" if options.cuts_blocks else options.blocks
    spec = spec or ("1Mb" if "position" in variants else "none")
    places = variants.frame("chromosome", "position")
    blocks = read_blocks(spec, places, notes, variants)
    counts = blocks.counts()
    arrays = {
        "selection": Selection(status, study.chromosomes),
        "blocks": blocks,
        "neighbourhoods": neighbourhoods(blocks, places),
        "replication": check_replication(options, variants, traits, notes),
    } | {f"designs/{trait.record['folder']}": trait.design for trait in study.traits.values()}
    if options.cuts_blocks and listed:
        people = subsampled_among(wanted_people(options, listed.samples, Notes()))
        arrays[Path(LD_PEOPLE).stem] = {"rows": people}
    files, n_blocks = dict(study.files), counts["count"]
    for name, record in arrays.items():
        if isinstance(record, PlanFile):
            files[f"{name}.npz"] = record
        elif record:
            files[f"{name}.npz"] = PlanFile(content(record), partial(archives.save, record=record))
    warn_of_few_replicates(options.replicates, options.level, notes)

    n_people = len(listed.samples) if listed else 0
    cohort = {"people": n_people, "values": listed.kind} if listed else {}
    record = {
        "format_version": RESULT_FORMAT_VERSION,
        "study": kind.name,
        "config": options.without("snakemake", "dask"),
        "seed": options.seed,
        "inputs": inputs,
        "cohort": cohort | study.cohort | {"variants": len(variants)},
        "blocks": counts,
        "traits": traits,
    }
    size = kind.chunk_size(store.plan.chunk_size if store else 1)
    variant_bytes = store.plan.variant_bytes if store else 0
    n_shards = options.shards or default_jobs(n_people, variant_bytes, len(variants))
    shards = Division(len(variants), size, min(n_shards, -(-len(variants) // size)))
    simulates = {"auto", "block-prior", "block-prior-generic"} & set(study.methods)
    return Plan(
        options=options,
        request="",
        study=kind.name,
        methods=study.methods,
        stamps={},
        checksums={},
        store=store.plan if store else None,
        shards=shards,
        batches={},
        simulated_blocks=min(n_blocks, MOST_BLOCKS) * bool(simulates and n_blocks >= FEWEST_BLOCKS),
        files=_kept(files, Layout(Path(str(options.out))).plan.parent / kind.files_in, keep),
        files_in=kind.files_in,
        fingerprints={},
        record=record,
        messages=notes.messages + _failures(study.failed),
        software=software(),
    )
