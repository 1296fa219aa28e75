"""What a step has to tell the user besides its result."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Notes:
    """Remarks say how input was read; warnings say that a result may not mean what it seems to."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


_collector: ContextVar[Notes | None] = ContextVar("collector", default=None)


def caution(text: str) -> None:
    """Warn from an array function: into the notes being collected, or else as Python does."""
    if notes := _collector.get():
        notes.warn(text)
    else:
        warnings.warn(text, stacklevel=3)


@contextmanager
def collecting() -> Iterator[Notes]:
    """Gather this thread's cautions, which `warnings.catch_warnings` cannot do safely."""
    notes = Notes()
    token = _collector.set(notes)
    try:
        yield notes
    finally:
        _collector.reset(token)
