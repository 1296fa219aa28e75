"""`rcc-dask export`: one trait's results, in the format of another program."""

from importlib import import_module
from pathlib import Path
from typing import Any

from rcc_dask.command.exports import FORMATS
from rcc_dask.command.exports.request import Export, require_free
from rcc_dask.errors import InputError, did_you_mean, examples
from rcc_dask.inputs.sumstats.results_file import is_in_z_units
from rcc_dask.notes import Notes
from rcc_dask.workdir.finished import FinishedRun, FinishedTrait, read_run


def export(folder: str, to: str, output: str, trait: str | None = None, **given: Any) -> list[str]:
    """Write the file, and return what to tell the user."""
    if to not in FORMATS:
        raise InputError(
            f"--to {to}: the formats are {', '.join(FORMATS)}.{did_you_mean(to, FORMATS)}"
        )
    if unused := [key for key in given if key not in FORMATS[to].takes]:
        raise InputError(f"--{unused[0]} does not apply to {to}: {FORMATS[to].content}.")
    run, notes = read_run(Path(folder)), Notes()
    chosen = run.trait(_only_trait(run) if trait is None else trait, notes)
    if FORMATS[to].needs_alleles:
        _require_effects_of_alleles(chosen)
    if chosen.is_qtl and not FORMATS[to].has_genes:
        able = ", ".join(name for name, format in FORMATS.items() if format.has_genes)
        raise InputError(
            f"{chosen.name!r} is a QTL scan of many genes, and a file of {to} is about one trait. "
            f"The formats {able} have a column for the gene."
        )
    _require_free(Path(output), run)

    of_variants = given.pop("from", "leads") == "variants"
    request = Export(chosen, Path(output), notes, of_variants, **given)
    try:
        count = import_module(f"rcc_dask.command.exports.{to.replace('-', '_')}").write(request)
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check the paths.") from None
    noun = "feature" if chosen.of_features else "gene" if chosen.has_genes else "variant"
    if chosen.has_genes and of_variants:
        noun = "gene-variant pair" if chosen.is_qtl else "mask"
    return [
        f"{chosen.name}: wrote {count:,} {noun}{'s' * (count != 1)} to {output}",
        *(f"  left out: {reason}" for reason in request.reasons),
        *(f"Note: {text}" for text in notes.remarks),
        *(f"Warning: {text}" for text in notes.warnings),
    ]


def _only_trait(run: FinishedRun) -> str:
    if len(names := list(run.traits | run.failed)) != 1:
        raise InputError(
            f"{run.out} has {len(names):,} traits: {examples(names, 10)}. Choose one with --trait."
        )
    return names[0]


def _require_effects_of_alleles(trait: FinishedTrait) -> None:
    reading = trait.entry.get("reading")
    if trait.of_features:
        raise InputError(
            f"{trait.name!r} is a study of features, and this format is for genetic variants. "
            "Use --to table."
        )
    if reading and reading.get("kind") == "burden":
        raise InputError(
            f"{trait.name!r} holds burden tests, and this format is for single variants. "
            "Use --to table."
        )
    if reading and not reading["effect_allele"]:
        raise InputError(
            f"{trait.name!r} was analysed without an effect allele, so no other program could tell "
            "what an effect's sign means. Run it again with --column effect_allele=NAME."
        )
    if reading and is_in_z_units(reading):
        raise InputError(
            f"The effects of {trait.name!r} are in units of z, which another program would take "
            "for effects per allele. Run it again on a file with beta and its standard error."
        )


def _require_free(output: Path, run: FinishedRun) -> None:
    if output.exists() and not output.is_file():
        raise InputError(f"--output {output} is a folder or a device. Give the name of a file.")
    ours = [run.out / name for name in ("run.json", "hits.tsv", "index.html")]
    for trait in run.traits.values():
        ours += [trait.folder / name for name in trait.entry["sha256"]]
        ours += map(Path, trait.run["inputs"])
    if output.exists() and any(path.exists() and path.samefile(output) for path in set(ours)):
        raise InputError(f"--output {output} is an input or a result of the run. Name a new file.")
    require_free(output)
