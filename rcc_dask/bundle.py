"""Where the workflow's files are, in an installed wheel or a clone, and which code this is."""

from functools import cache
from pathlib import Path

from rcc_dask.files import digest, sha256

PACKAGE = Path(__file__).resolve().parent
_WORKFLOW = (PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent) / "workflow"

STAGE_SCRIPT = _WORKFLOW / "scripts" / "run_stage.py"
PROFILES = _WORKFLOW / "profiles"
SCHEMA = _WORKFLOW / "schemas" / "config.schema.yaml"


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
