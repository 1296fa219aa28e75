"""Where the workflow's files are: inside an installed wheel, or beside the package in a clone."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_ROOT = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parent

SNAKEFILE = _ROOT / "Snakefile"
STAGE_SCRIPT = _ROOT / "workflow" / "scripts" / "run_stage.py"
PROFILES = _ROOT / "workflow" / "profiles"
SCHEMA = _ROOT / "workflow" / "schemas" / "config.schema.yaml"
