"""The errors that users are meant to read, and helpers for wording them."""

import difflib
import errno
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

DISK_FULL = "The disk, or your quota, is full. Free some space; the same command resumes the run."
LESS_MEMORY = (
    "Use fewer --replicates, a smaller --top, fewer --cores, a smaller --chunk-size, or fewer "
    "traits at a time."
)


class InputError(ValueError):
    """An input or option cannot be used. The message says where, what, and what to do."""

    def __init__(self, message: str = "", *, personal: str = "") -> None:
        """`personal` is a further sentence that quotes ids or values, and is never published."""
        super().__init__(f"{message} {personal}" if personal else message)
        self.text, self.personal = message, personal


class RunError(RuntimeError):
    """The run cannot go on, for a known reason that is no fault of the input."""


class Damaged(RunError):
    """A stored file is lost or damaged. With the files in `remove` gone, a new start makes it."""

    def __init__(self, message: str, remove: Sequence[Path] = ()) -> None:
        super().__init__(message)
        self.remove = remove


def with_place(error: InputError, place: str) -> InputError:
    return InputError(f"{place}: {error.text}", personal=error.personal)


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def examples(values: Iterable[object], most: int = 3) -> str:
    """Quote the first few values."""
    first = list(islice(values, most + 1))
    quoted = [repr(str(value)[:60]) for value in first[:most]]
    return ", ".join(quoted + ["..."] * (len(first) > most))


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that names the nearest choice, or nothing if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
