"""Snakemake profiles: finding the one that is named, and the threads that it allows a job."""

import os
from contextlib import suppress
from pathlib import Path

import yaml

from rcc_dask.bundle import PROFILES
from rcc_dask.errors import InputError
from rcc_dask.execution.schedulers import require_extra
from rcc_dask.options import Options


def find_profile(name: str | None, *, to_run: bool = True) -> str | None:
    """Look where Snakemake does, and then among the profiles that come with rcc-dask."""
    if not name:
        return None
    config_home = os.environ.get("XDG_CONFIG_HOME", "~/.config")
    shared = os.environ.get("XDG_CONFIG_DIRS", "/etc/xdg").split(":")
    folders = [
        Path.cwd(),
        *(Path(folder, "snakemake").expanduser() for folder in (config_home, *shared)),
        PROFILES,
    ]
    for profile in (folder / Path(name).expanduser() for folder in folders):
        if (settings := _settings(profile)) is not None:
            if to_run and settings.get("executor") == "slurm":
                require_extra("snakemake_executor_plugin_slurm", f"--profile {name}")
            return str(profile)
    raise InputError(f"--profile: found no profile {name!r}. Give slurm, or a profile's folder.")


def require_submittable(out: Path) -> None:
    """Snakemake quotes a cluster job's paths for Python, and then gives them to a shell."""
    text = str(out.resolve())
    if "\\" in repr(text) or ("'" in text and set(text) & set("$`")):
        raise InputError(
            f"Snakemake cannot submit jobs for {text}, whose name has a backslash, or an "
            'apostrophe together with ", $ or `. Choose another --out.'
        )


def usable_cores() -> int:
    """Count the cores that this process may use, which in a cluster job are not the node's."""
    from dask.system import CPU_COUNT

    return CPU_COUNT


def most_threads(options: Options) -> int:
    settings = _settings(Path(options.profile)) if options.profile else None
    limits = [options.cores, *map((settings or {}).get, ("max-threads", "cores"))]
    return min((limit for limit in limits if isinstance(limit, int)), default=usable_cores())


def _settings(profile: Path) -> dict | None:
    files = [profile] if profile.is_file() else sorted(profile.glob("[cp]*.yaml"))
    for file in files:
        with suppress(yaml.YAMLError, TypeError, ValueError):  # Snakemake reports those
            return dict(yaml.safe_load(file.read_bytes()))
    return {} if files else None
