"""What a step has to tell the user besides its result."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

Severity = Literal["note", "warning", "failure"]


class Message(NamedTuple):
    severity: Severity
    text: str  # it may be published, so it holds no person's id or value
    trait: str | None = None  # None if it is about every trait
    kind: str | None = None  # only the first message of a kind is kept
    personal: str = ""  # a further sentence that quotes ids or values, for the terminal alone

    @property
    def in_full(self) -> str:
        return f"{self.text} {self.personal}" if self.personal else self.text


@dataclass
class Notes:
    """Remarks say how input was read; warnings say that a result may not mean what it seems to."""

    messages: list[Message] = field(default_factory=list)
    trait: str | None = None

    def about(self, trait: str) -> "Notes":
        """Return a view whose new messages are about one trait."""
        return Notes(self.messages, trait)

    def remark(self, text: str, *, personal: str = "") -> None:
        self.add(Message("note", text, self.trait, personal=personal))

    def warn(self, text: str, *, kind: str | None = None, personal: str = "") -> None:
        self.add(Message("warning", text, self.trait, kind, personal))

    def add(self, *messages: Message) -> None:
        for message in messages:
            is_repeat = message.kind and any(message.kind == m.kind for m in self.messages)
            if not is_repeat and message not in self.messages:
                self.messages.append(message)

    @property
    def remarks(self) -> list[str]:
        return summarise(self.messages, in_full=True)["notes"]

    @property
    def warnings(self) -> list[str]:
        return summarise(self.messages, in_full=True)["warnings"]


def summarise(messages: Iterable[Message], *, in_full: bool = False) -> dict[str, Any]:
    """Return the texts under the keys of run.json, each once. `in_full` adds personal data."""
    texts: dict[str, dict[str, None]] = {"note": {}, "warning": {}}
    failures = {}
    for message in messages:
        text = message.in_full if in_full else message.text
        if message.severity == "failure":
            failures[message.trait] = text
        else:
            texts[message.severity][text] = None
    return {
        "failed_traits": failures,
        "notes": list(texts["note"]),
        "warnings": list(texts["warning"]),
    }


def without_folders(text: str, folders: Iterable[Path]) -> str:
    """Shorten the paths that start in these folders."""
    for folder in sorted({*map(str, folders)} - {os.sep, os.curdir}, key=len, reverse=True):
        text = text.replace(folder + os.sep, "")
    return text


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


def strength(z_from: float, z_to: float | None) -> str:
    """Name a range of z, for a message or a figure."""
    return f"z of {z_from:g} to {z_to:g}" if z_to and z_to < math.inf else f"z above {z_from:g}"
