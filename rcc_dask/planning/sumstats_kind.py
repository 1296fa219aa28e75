"""Planning a study of summary statistics: reading them once, and aligning them with a panel."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rcc_dask.analysis.selected_lists import (
    FEW_FOR_A_GWAS,
    describe_selection,
    evidence_of_selection,
    too_few_variants,
)
from rcc_dask.effect_scales import PLURALS
from rcc_dask.errors import InputError, examples
from rcc_dask.inputs.block_files import needs_positions
from rcc_dask.inputs.chromosomes import canonical_names
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.checks import FREQUENCIES, require_down_to
from rcc_dask.inputs.sumstats.containers import name_of, read_header
from rcc_dask.inputs.sumstats.matching import Panel, align
from rcc_dask.inputs.sumstats.p_values import abs_z_scores
from rcc_dask.inputs.sumstats.reading import Request
from rcc_dask.inputs.sumstats.results_file import is_in_z_units, read_summary
from rcc_dask.inputs.sumstats.sites import in_genome_order
from rcc_dask.ld.strong_leads import MANY_PEOPLE
from rcc_dask.limits import require_within
from rcc_dask.methods.interface import Needs
from rcc_dask.methods.selection import cutoff_for_p
from rcc_dask.methods.table import needs_of
from rcc_dask.models.design import subsampled_among
from rcc_dask.models.filters import Status
from rcc_dask.notes import Message, Notes
from rcc_dask.options import Options, flag
from rcc_dask.planning.exclusions import (
    are_listed,
    select_variants,
    wanted_people,
    warn_of_filtered_hits,
)
from rcc_dask.planning.fingerprints import fingerprint
from rcc_dask.planning.listing import Listed
from rcc_dask.planning.requested_methods import list_methods
from rcc_dask.planning.study_kind import (
    CheckedStudy,
    PlanFile,
    StudyKind,
    Trait,
    all_refused,
    archived,
)
from rcc_dask.workdir.layout import Layout, trait_folders
from rcc_dask.workdir.saved_table import TABLE, load_table, save_table
from rcc_dask.workdir.work_files import WorkFile

_CHUNK = 2**16
_FEWEST_IN_PANEL = 50
_AMPLE_IN_PANEL = 200


@dataclass(frozen=True)
class Sumstats(StudyKind):
    # These are set for the study of a single file.
    folder: str = ""
    panel: Panel | None = None
    has_others: bool = False

    name = "sumstats"
    refuses: ClassVar = [
        *("phenotypes", "covariates", "covariate", "categorical", "missing", "samples_in", "loco"),
        *("model", "buckets", "families", "inverse_normal", "min_mac", "max_missing"),
    ]

    @property
    def offers(self) -> set[Needs]:
        return {Needs.HITS, Needs.ESTIMATES, *[Needs.CORRELATION] * self.has_ld}

    @property
    def _request(self) -> Request:
        options = self.options
        return Request(options.column, next(iter(options.trait), None), options.test, options.qtl)

    @property
    def named_traits(self) -> list[str]:
        return self.options.trait or list(map(_stem, self.options.results_files))

    @property
    def files_in(self) -> str:
        return f"traits/{self.folder}"

    def _by_file(self, panel: Panel | None) -> dict[str, "Sumstats"]:
        options, names = self.options, self.named_traits
        return {
            name: Sumstats(
                replace(
                    options, sumstats=list(map(str, parts)), trait=[name] * bool(options.trait)
                ),
                folder,
                panel,
                has_others=len(names) > 1,
            )
            for name, folder, parts in zip(
                names, trait_folders(names), options.results_by_trait, strict=True
            )
        }

    def by_file(self, listed: Listed | None, notes: Notes) -> dict[str, StudyKind]:
        if not listed:
            return dict(self._by_file(None))
        people = _panel_people(self.options, listed, notes)
        return dict(self._by_file(Panel(listed.variants, people)))

    def chunk_size(self, of_store: int) -> int:
        return self.options.chunk_size or _CHUNK

    def check_options(self) -> None:
        options, paths = self.options, self.options.results_files
        if len(options.trait) not in (0, 1, len(paths)):
            raise InputError(
                f"--sumstats has {len(paths):,} files, and --trait {len(options.trait):,} names. "
                "Give one name for each file, in order; or one in all, for the parts of a study."
            )
        n_traits = len(options.results_by_trait)
        require_within(n_traits, "traits", "--sumstats", "Divide them among several runs.")
        name, count = Counter(self.named_traits).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"--sumstats: {examples(p for p in map(str, paths) if _stem(Path(p)) == name)} "
                f"would all be the trait {name!r}. Give --trait one name for each file, in order; "
                "or one in all, for the parts of a study."
            )
        for key in ("replication", "discovery_n", "discovery_cases"):
            if getattr(options, key) and n_traits > 1:
                raise InputError(
                    f"{flag(key)} is about one study. Give --sumstats one file, or its parts with "
                    "one --trait name."
                )
        if options.qtl:
            _require_suited_to_genes(options, "--qtl")
        for key in ("keep", "remove"):
            if key in self.options.tables and not self.has_ld:
                raise InputError(
                    f"{flag(key)} chooses among a panel's people. Give --ld-reference."
                )

    def check_headers(self, most_bytes: float) -> list[str]:
        self.read_samples()
        refused = {}
        for name, file_study in self._by_file(None).items():
            try:
                header = read_header(file_study.options.results_files, file_study._request, Notes())
                if not (question := header.reading.asks_for_allele):
                    return self.named_traits
                refused[name] = InputError(question)
            except InputError as error:
                refused[name] = error
        raise all_refused(refused)

    def check(self, listed: Listed | None, known: dict[str, str], notes: Notes) -> CheckedStudy:
        options, path = self.options, name_of(self.options.results_files)
        people = self.panel.people if self.panel else np.empty(0, int)
        files = [(known[str(part)], str(part)) for part in options.results_files]
        made_from = fingerprint(known["store"], files, vars(self._request))
        layout = Layout(Path(str(options.out)))
        table, metadata = self._read(
            WorkFile(layout.plan.parent / self.files_in / TABLE, made_from)
        )
        notes.add(*(Message(*fields) for fields in metadata["messages"]))
        if (kind := metadata["reading"]["kind"]) == "burden":
            _require_suited_to_genes(options, f"{path}, which holds burden tests")
        unusable = _by_columns(options, table, metadata, notes)
        status = select_variants(options, table, unusable, notes)
        df = metadata["reading"].get("degrees_of_freedom") or np.inf
        warn_of_filtered_hits(options, table, status, df, path, notes)
        cut = metadata["cut"] or _selection_by_lists(options, table, status, unusable)
        methods = list_methods(self, cut)
        _check_completeness(options, methods, table, status, cut, notes)
        if (
            "position" not in table
            and kind == "variants"
            and not metadata["reading"]["of_features"]
        ):
            _explain_lack_of_positions(options, metadata, notes)
        if self.has_others and "position" in table:
            _warn_of_a_part(table, path, notes)
        has_n = "n" in table and any((piece.n > 0).any() for piece in table.pieces("n"))
        if options.replication_n and not (options.discovery_n or options.discovery_cases or has_n):
            raise InputError(
                f"--replication-n needs the first study's size, which {path} does not give. "
                "Give it with --discovery-n."
                + (metadata["advice"].get("n") or " Or name its column with --column n=NAME.")
            )
        in_panel = len(subsampled_among(people))
        record = {"folder": self.folder, "file": files[0][1], "people_in_panel": in_panel}
        record |= {"parts": [part for _, part in files]} if len(files) > 1 else {}
        record |= {
            "reading": metadata["reading"],
            "effect_scale": _effect_scale(options, metadata["reading"], notes),
            "cut": cut,
            "rows_left_out": metadata["rows_left_out"],
        }
        return CheckedStudy(
            table,
            {self.named_traits[0]: Trait(archived({"people": people}), record)},
            methods,
            status,
            cohort={"in_panel": int((table.column("panel_row") >= 0).sum())} if listed else {},
            files={TABLE: PlanFile(made_from, partial(save_table, table, metadata))},
        )

    def _read(self, saved: WorkFile) -> tuple[Pieces, dict[str, Any]]:
        """Return the rows, and the metadata from parsing them."""
        if saved.is_intact():
            return load_table(saved)
        notes, scratch = Notes(), Layout(Path(str(self.options.out))).scratch
        paths, request = self.options.results_files, self._request
        summary = read_summary(
            *(paths, request.mapped, request.trait, notes, partial(list_methods, self)),
            test=request.test,
            is_qtl=request.is_qtl,
            scratch=scratch,
        )
        if self.panel and summary.reading["kind"] == "burden":
            raise InputError(
                f"{name_of(paths)} holds burden tests, which no panel has. Leave out "
                "--ld-reference."
            )
        if self.panel:
            align(summary.rows, self.panel, name_of(paths), notes)
        return in_genome_order(summary.rows), {
            "reading": summary.reading,
            "rows_left_out": summary.left_out,
            "cut": summary.cut,
            "advice": summary.advice,
            "messages": notes.messages,
        }


def _require_suited_to_genes(options: Options, subject: str) -> None:
    """Each gene is a block, and the rows are not one trait's variants along a genome."""
    refused = {"--blocks": options.blocks, "--self-check": options.self_check}
    refused["--inflation auto"] = options.inflation == "auto"
    if name := next((name for name, is_given in refused.items() if is_given), None):
        raise InputError(f"{name} does not apply to {subject}: each gene is a block. Leave it out.")


def _effect_scale(options: Options, reading: dict[str, Any], notes: Notes) -> str | None:
    """The option overrules the file, whose columns can mislead."""
    given, stated = options.effect_scale, reading["effect_scale"]
    path = name_of(options.results_files)
    if given not in (None, "linear") and (is_in_z_units(reading) or reading["of_features"]):
        effects = "in units of z" if is_in_z_units(reading) else "log fold changes"
        raise InputError(
            f"--effect-scale {given}: the effects of {path} are {effects}, so they are not "
            f"{PLURALS[str(given)]}. Leave the option out."
        )
    if given and stated and given != stated:
        notes.warn(
            f"{path} seems to hold {PLURALS[stated]}, but --effect-scale says {PLURALS[given]}, "
            "which is what the results call them. Check how the GWAS was run."
        )
    return given or stated


def _stem(path: Path) -> str:
    return Path(re.sub(r"(?i)\.(b?gz|bz2|xz|zst|zip)$", "", path.name)).stem


def _selection_by_lists(
    options: Options, table: Pieces, status: np.ndarray, unusable: dict[Status, np.ndarray]
) -> str | None:
    """Say why what --extract and --exclude leave seems to be chosen by its results, if it does."""
    if not options.variant_lists:
        return None
    is_usable = status != Status.UNPLACED
    for is_marked in unusable.values():
        is_usable &= ~is_marked
    places = table.frame("chromosome", "position")[is_usable] if "position" in table else None
    is_kept = status[is_usable] == Status.ANALYSED
    evidence = evidence_of_selection(abs_z_scores(table)[is_usable], is_kept, places)
    return describe_selection(options, evidence)


def _check_completeness(
    options: Options,
    methods: list[str],
    table: Pieces,
    status: np.ndarray,
    cut: str | None,
    notes: Notes,
) -> None:
    needs, path, lists = (
        set(map(needs_of, methods)),
        name_of(options.results_files),
        options.variant_lists,
    )
    is_listed = are_listed(status)
    source = f"{path}, after {lists}," if lists else path
    if cut:
        if methods != ["naive"] or not lists:
            require_down_to(cutoff_for_p(options.threshold), abs_z_scores(table)[is_listed], source)
        notes.remark(f"{cut} The threshold methods hold if it has every variant that passes.")
    elif needs != {Needs.HITS} and "block" not in table and is_listed.sum() < FEW_FOR_A_GWAS:
        notes.warn(too_few_variants(f"{source} has", int(is_listed.sum())))


def _warn_of_a_part(table: Pieces, path: Path, notes: Notes) -> None:
    """Programs write a file for each chromosome, and a shell's * takes them all."""
    [only, *others] = next(table.pieces("chromosome")).chromosome.cat.categories
    in_name = canonical_names(re.findall(r"\d+|[XY]", _stem(path))).values()
    if not others and only in in_name:
        notes.warn(
            f"{path} holds only chromosome {only}, and is ranked as a trait of its own. If the "
            "files are parts of one study, give them one name with --trait."
        )


def _explain_lack_of_positions(options: Options, metadata: dict[str, Any], notes: Notes) -> None:
    path, advice = name_of(options.results_files), metadata["advice"]["position"]
    has_half = "base_pair_location" in metadata["reading"]["columns"]
    lack = f"{path} has {'positions but no chromosomes' if has_half else 'no positions'}"
    if not options.blocks:
        notes.warn(
            f"{lack}, so each variant is ranked by itself, and one signal can fill many ranks."
            + (advice or " Give --ld-reference, or --blocks with a table of their blocks.")
        )
    elif advice and needs_positions(options.blocks):
        raise InputError(f"--blocks {options.blocks}: {lack}.{advice}")


def _panel_people(options: Options, panel: Listed, notes: Notes) -> np.ndarray:
    kept = wanted_people(options, panel.samples, notes)
    if len(kept) < _FEWEST_IN_PANEL:
        raise InputError(
            f"The reference panel has {len(kept)} people, and measuring LD needs at least "
            f"{_FEWEST_IN_PANEL}. Use a larger one, or none."
        )
    if len(kept) < _AMPLE_IN_PANEL:
        notes.warn(f"The reference panel has only {len(kept)} people; about 500 is advised.")
    return subsampled_among(kept, MANY_PEOPLE)


def _by_columns(
    options: Options, table: Pieces, metadata: dict[str, Any], notes: Notes
) -> dict[Status, np.ndarray]:
    """Summary statistics state what is measured from genotypes. A missing value passes."""
    reasons, path = {}, name_of(options.results_files)
    if metadata["reading"]["kind"] == "burden" and not options.is_min_maf_given:
        notes.remark(
            f"{path} holds burden tests, so no frequency filter applies unless it is given."
        )
    elif key := next(filter(table.has_values, FREQUENCIES), None):
        reasons[Status.BELOW_MIN_MAF] = table.each(
            lambda piece: np.minimum(piece[key], 1 - piece[key]) < options.min_maf - 1e-12, key
        )
    elif options.min_maf and not metadata["reading"]["of_features"]:
        advice = metadata["advice"].get("effect_allele_frequency", "")
        notes.remark(
            f"{path} gives no allele frequencies, so --min-maf leaves nothing out.{advice}"
        )
    if options.min_info:
        if not table.has_values("info"):
            raise InputError(
                f"--min-info: {path} gives no imputation quality."
                + (metadata["advice"].get("info") or " Name its column with --column info=NAME.")
            )
        reasons[Status.BELOW_MIN_INFO] = table.column("info") < options.min_info
    return reasons
