"""Progress in the terminal: bars on a screen, and a few plain lines in a log."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tqdm import tqdm

from rcc_dask.stages.stage_table import STAGES

_BAR = "{desc:<24}{percentage:4.0f}% {bar:24} {elapsed} taken, {remaining} left"
_SECONDS_BETWEEN_LINES = 30


class Progress:
    """Shows the stages in order, each once the one before it has ended."""

    def __init__(self, planned: Callable[[], None], *, is_shown: bool) -> None:
        self._planned, self._is_shown = planned, is_shown
        self._waiting: dict[str, int] | None = None  # each stage's jobs, once there is a plan
        self._said: set[str] = set()
        self._bar: tqdm | None = None
        self._drawn, self._last_line = "", 0.0

    def show(self, posts: Iterable[Mapping[str, Any]]) -> None:
        done: dict[str, float] = defaultdict(float)
        for post in posts:
            if "jobs" in post and self._waiting is None:
                self._waiting = {stage: count for stage, count in post["jobs"].items() if count}
                self._planned()
            elif "stage" in post:
                done[post["stage"]] += post["share"]
            elif "waiting" in post and post["waiting"] not in self._said:
                self._said.add(post["waiting"])
                tqdm.write(post["waiting"], sys.stderr)
        if not self._is_shown or not self._waiting:
            return
        # Stages that run side by side are shown one after the other.
        for stage, jobs in sorted(self._waiting.items(), key=lambda item: item[0] != self._drawn):
            if stage in done:
                self._drawn = stage
                self._draw(STAGES[stage].label, min(done[stage] / jobs, 1))
                if done[stage] < jobs:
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
