"""Filling in the pages. Each holds its style and its script, and may load nothing else."""

import base64
import hashlib
from typing import Any

import jinja2
from markupsafe import Markup

from rcc_dask import __version__

_LOADER = jinja2.PackageLoader("rcc_dask.report", "template")
_TEMPLATES = jinja2.Environment(loader=_LOADER, autoescape=True, undefined=jinja2.StrictUndefined)


def render(name: str, **values: Any) -> bytes:
    script = _TEMPLATES.get_template("table.js").render()
    values |= {
        "version": __version__,
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return _TEMPLATES.get_template(name).render(values).encode(errors="replace")
