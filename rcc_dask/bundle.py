"""Where the workflow's files are, in an installed wheel or a clone, and which code this is."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from rcc_dask.files import digest, sha256

PACKAGE = Path(__file__).resolve().parent
_WORKFLOW = (PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent) / "workflow"

STAGE_SCRIPT = _WORKFLOW / "scripts" / "run_stage.py"
PROFILES = _WORKFLOW / "profiles"
SCHEMA = _WORKFLOW / "schemas" / "config.schema.yaml"

NUMERICAL = ("numba", "numpy", "pandas", "pyarrow", "scipy")  # the libraries behind every number
READERS = ("bgen", "cyvcf2", "pgenlib")  # and those behind a store


def snakefile() -> str:
    """Return the path of the workflow, for Snakemake's ``module`` or ``--snakefile``.

    Returns
    -------
    str
        The absolute path of ``workflow/Snakefile`` in this installation.

    Examples
    --------
    >>> snakefile().endswith("workflow/Snakefile")
    True
    """
    return str(_WORKFLOW / "Snakefile")


@cache
def code_checksum(*, without: tuple[str, ...] = ()) -> str:
    """Digest the files that can change a result, but for those whose names start as given."""
    skipped = ("_bundle/", "api/", "command/", *without)
    files = (p for end in ("py", "html", "css", "js", "yaml") for p in PACKAGE.rglob(f"*.{end}"))
    kept = (path for path in files if not path.relative_to(PACKAGE).as_posix().startswith(skipped))
    return digest([sha256(path) for path in sorted(kept)])


@cache
def installed_versions(names: tuple[str, ...]) -> dict[str, str]:
    versions = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):  # a job's conda environment lacks Snakemake
            versions[name] = metadata.version(name)
    return versions


def software() -> dict[str, str]:
    """Return the versions that all of a run's processes must share, for consistent results."""
    from rcc_dask import __version__

    python = ".".join(platform.python_version_tuple()[:2])
    ours = {"rcc-dask": __version__, "rcc-dask-code": code_checksum(), "python": python}
    return ours | installed_versions(NUMERICAL)


def describe_differences(actual: dict[str, str], expected: dict[str, str]) -> str:
    if not actual:
        return "an earlier rcc-dask, or none"
    return ", ".join(
        f"{name} {actual.get(name)} in place of {version}"
        for name, version in expected.items()
        if actual.get(name) != version
    )
