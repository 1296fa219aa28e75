"""Progress in the terminal: bars on a screen, and a few plain lines in a log."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from tqdm import tqdm

_BAR = "{desc:<24}{percentage:4.0f}% {bar:24} {elapsed} taken, {remaining} left"
_SECONDS_BETWEEN_LINES = 30


class Progress:
    """Shows the stages in order. Each starts only when the one before it has ended."""

    def __init__(self, stages: Mapping[str, tuple[str, int]]) -> None:
        """`stages` gives each stage's label and number of jobs."""
        self._waiting = dict(stages)
        self._bar: tqdm | None = None
        self._last_line = 0.0

    def show(self, posts: Iterable[Mapping[str, Any]]) -> None:
        done: dict[str, float] = defaultdict(float)
        for post in posts:
            done[post["stage"]] += post.get("share", 0)
        for stage, (label, jobs) in list(self._waiting.items()):
            if stage in done:
                # Jobs finished by an earlier run post nothing, so a later stage ends this one too.
                later = [*self._waiting, "publish"][list(self._waiting).index(stage) + 1 :]
                finished = done[stage] >= jobs or not done.keys().isdisjoint(later)
                self._draw(label, 1 if finished else done[stage] / jobs)
                if not finished:
                    return
                del self._waiting[stage]
                self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

    def _draw(self, label: str, share: float) -> None:
        now = time.monotonic()
        if self._bar is None:
            self._bar = tqdm(desc=label, total=1, bar_format=_BAR, disable=None, smoothing=0)
            self._last_line = now
            if self._bar.disable:
                print(f"{label}...", file=sys.stderr)
        if not self._bar.disable:
            self._bar.n = share
            self._bar.refresh()
        elif share < 1 and now - self._last_line > _SECONDS_BETWEEN_LINES:
            print(f"{label}: {share:.0%}", file=sys.stderr)
            self._last_line = now
