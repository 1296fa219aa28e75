"""Which module reads a file. Each has `companions`, `read_samples` and `open_file`."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from rcc_dask.errors import InputError
from rcc_dask.inputs.genotypes.extensions import FORMAT_OF_EXTENSION
from rcc_dask.inputs.genotypes.genotype_file import GenotypeFile, Listing
from rcc_dask.inputs.pieces import SpillFile
from rcc_dask.inputs.samples import Samples
from rcc_dask.inputs.text import require_file
from rcc_dask.notes import Notes

_MAIN_FILES = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}


def fileset(path: Path, sample_file: Path | None = None) -> list[Path]:
    """Return the genotype file and its companions, given it, a companion, or their prefix."""
    main = _main_file(path)
    if not main.is_dir():
        require_file(main)
    if sample_file and _format(main) == "bgen":
        return [main, sample_file]
    return [main, *_module(main).companions(main)]


def read_samples(files: list[Path], notes: Notes) -> Samples:
    """Check the header, and return the people. No variant is read."""
    return _module(files[0]).read_samples(files, notes)


def has_further_dosages(files: list[Path]) -> bool:
    """Say whether a VCF has its dosages in HDS or GP, and none in DS."""
    if not hasattr(module := _module(files[0]), "declared_fields"):
        return False
    declared = module.declared_fields(files[0])
    return bool(declared) and "DS" not in declared


def open_fileset(files: list[Path], notes: Notes, spill: SpillFile) -> Listing:
    """List the file's samples and sites. The sites are spilled as they are read."""
    return _module(files[0]).open_file(files, notes, spill)


def random_access_reader(path: Path) -> type[GenotypeFile]:
    """Return the reader of a file whose variants can be read in place, in any order."""
    if _format(path) not in ("bed", "pgen"):
        raise InputError(
            f"--no-copy works with .bed and .pgen files, and {path} is neither. Leave the option "
            "out, or convert the file with plink2 --make-pgen."
        )
    return _module(path).BedFile if _format(path) == "bed" else _module(path).PgenFile


def _format(path: Path) -> str | None:
    if path.is_dir():
        return "vcf_zarr"
    return next(
        (name for end, name in FORMAT_OF_EXTENSION.items() if path.name.lower().endswith(end)), None
    )


def _module(path: Path) -> ModuleType:
    # On demand, so that a run loads the library of its own format only.
    return import_module(f"{__package__}.{_format(path)}")


def _main_file(path: Path) -> Path:
    if path.suffix in _MAIN_FILES:
        return path.with_suffix(_MAIN_FILES[path.suffix])
    if _format(path) and not path.is_dir():
        return path
    paths = [Path(f"{path}{end}") for end in FORMAT_OF_EXTENSION if Path(f"{path}{end}").exists()]
    if path.is_dir() and (not paths or any((path / n).exists() for n in ("zarr.json", ".zgroup"))):
        return path
    if len(paths) > 1:
        raise InputError(
            f"{path} may mean {paths[0].name} or {paths[1].name}. Give the whole name."
        )
    if not paths:
        require_file(path)
        raise InputError(
            f"{path} is not named as a genotype file. Give a .bed, .pgen, .bgen, .vcf, .vcf.gz or "
            ".bcf file, VCF Zarr, or a store made by rcc-dask."
        )
    return paths[0]
