"""Filling in the pages. Each holds its style and its script, and may load nothing else."""

import base64
import hashlib
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from rcc_dask import __version__


def render(name: str, **values: Any) -> bytes:
    script = _environment().get_template("table.js").render()
    values |= {
        "version": __version__,
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return _environment().get_template(name).render(values).encode(errors="replace")


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__, "template")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
