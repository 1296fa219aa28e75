"""The option by which the user names the columns of the file that is being read."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_option = ContextVar("column_option", default="--column")


def column_option() -> str:
    return _option.get()


@contextmanager
def reading_a_replication() -> Iterator[None]:
    token = _option.set("--replication-column")
    try:
        yield
    finally:
        _option.reset(token)
