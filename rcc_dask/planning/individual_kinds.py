"""Planning a study of people's genotypes, or of samples' features."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from rcc_dask.analysis.selected_lists import FEW_FOR_A_GWAS, too_few_variants
from rcc_dask.errors import InputError
from rcc_dask.files import digest
from rcc_dask.inputs.features import open_features
from rcc_dask.inputs.loco_files import Predictions
from rcc_dask.inputs.phenotypes import choose_columns
from rcc_dask.inputs.sample_tables import open_sample_table
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.source import Source
from rcc_dask.methods.interface import Needs
from rcc_dask.methods.table import needs_of
from rcc_dask.models.filters import Status
from rcc_dask.models.table import model_named
from rcc_dask.notes import Notes
from rcc_dask.options import Options
from rcc_dask.planning.exclusions import are_listed, select_variants
from rcc_dask.planning.listing import Listed
from rcc_dask.planning.requested_methods import fit_for, list_methods
from rcc_dask.planning.study_kind import CheckedStudy, StudyKind
from rcc_dask.planning.traits import design_traits, read_phenotypes
from rcc_dask.workdir.saved_plan import COHORT

_TABLES_OF_PEOPLE = ["phenotypes", "covariates", "keep", "remove", "families"]


class Genotypes(StudyKind):
    name = "genotypes"
    refuses: ClassVar = [
        *("column", "qtl", "test", "effect_scale", "ld_reference"),
        *("discovery_n", "discovery_cases", "discovery_controls"),
    ]
    default_blocks = "1Mb"

    @property
    def offers(self) -> set[Needs]:
        return {Needs.HITS, Needs.ESTIMATES, Needs.CORRELATION, Needs.PEOPLE}

    def check_options(self) -> None:
        if not model_named(self.options.model).takes_trait:
            raise InputError(f"--model {self.options.model} is for --features, not for genotypes.")
        if not self.options.phenotypes:
            raise InputError("--phenotypes is required. See rcc-dask run --help.")

    def check_headers(self, most_bytes: float) -> list[str]:
        cohort, tables = self.read_samples(), self.options.tables
        size = sum(tables[key].stat().st_size for key in _TABLES_OF_PEOPLE if key in tables)
        if cohort and size <= most_bytes:
            read = read_phenotypes(self.options, cohort, Notes(), has_genotypes=True)
            design_traits(read, None, Notes())
            return list(read.kinds)
        if not self.options.phenotypes:
            return [self.options.model]
        traits, _ = choose_columns(self.options, set(cohort.ids if cohort else ()), Notes())
        return list(traits.names)

    def check(self, listed: Listed | None, known: dict[str, str], notes: Notes) -> CheckedStudy:
        assert listed
        options, variants = self.options, listed.variants
        if options.min_info and listed.kind == "calls":
            raise InputError(
                "--min-info measures imputation quality from dosages, and these genotypes are hard "
                "calls. List the well-imputed variants in a file, and give it with --extract."
            )
        read = read_phenotypes(options, listed.samples, notes, has_genotypes=self.has_ld)
        loco = None
        if options.loco:
            chromosomes = variants.frame("chromosome").chromosome
            loco = Predictions(Path(options.loco), list(read.kinds), chromosomes, notes)
        traits, failed = design_traits(read, loco, notes)
        methods = fit_for(list_methods(self), traits, options, notes)
        rows = loco.row_of_variant if loco else None
        left_out = {} if rows is None else {Status.WITHOUT_LOCO_PREDICTION: rows < 0}
        files = {COHORT: read.cohort_file}
        status = select_variants(options, variants, left_out, notes)
        _warn_of_a_short_list(options, methods, status, notes)
        return CheckedStudy(variants, traits, methods, status, failed, rows, files=files)


def _warn_of_a_short_list(
    options: Options, methods: list[str], status: np.ndarray, notes: Notes
) -> None:
    """The other variants are never fitted, so a list of regions around hits is undetectable."""
    count = int(are_listed(status).sum())
    is_short = count < min(FEW_FOR_A_GWAS, len(status) / 2) or count < len(status) / 20
    if options.variant_lists and is_short and set(map(needs_of, methods)) != {Needs.HITS}:
        notes.warn(too_few_variants(f"{options.variant_lists} leaves", count))


class Features(Genotypes):
    """As genotypes, but without alleles or positions."""

    name = "features"
    refuses: ClassVar = [
        *Genotypes.refuses,
        *(
            "store",
            "filter_store",
            "no_copy",
            "sample",
            "loco",
            "genes",
            "min_mac",
            "max_missing",
            "min_info",
        ),
    ]
    default_blocks = "none"

    @property
    def has_blocks(self) -> bool:
        return False

    def check_options(self) -> None:
        options = self.options
        if model_named(options.model).takes_trait:
            super().check_options()
        elif options.phenotypes or options.trait or options.covariates:
            raise InputError(
                "--model mean takes each feature's mean over all samples. Leave out --phenotypes, "
                "--trait and --covariates, and say where the samples are with --samples-in."
            )

    def source_files(self) -> list[list[Path]]:
        return [[self.options.tables["features"]]]

    def open_source(self, notes: Notes) -> Source:
        tables, samples_in = self.options.tables, self.options.samples_in
        return open_features(tables["features"], samples_in, tables.get("phenotypes"), notes)

    def read_samples(self) -> Samples | None:
        return None

    def layout_evidence(self) -> str | None:
        """The phenotypes' ids determine the matrix's orientation."""
        if self.options.samples_in != "auto" or not self.options.phenotypes:
            return None
        table = open_sample_table(Path(self.options.phenotypes), set(), Notes())
        return digest(sorted(table.ids()))
