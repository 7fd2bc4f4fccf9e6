"""Progress on standard error: live on a terminal, plain lines otherwise."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from rpray.execution.display import Display
from rpray.results.explanation import value_text
from rpray.results.rows import run_name
from rpray.results.text import amount, count_of, printable
from rpray.solvers.search.executor import Progress

if TYPE_CHECKING:
    from rich.console import Console

_LIVE_SECONDS = 0.5  # after which a single run is shown on a terminal
_FIRST_LINE_SECONDS = 2.0  # a shorter run needs no word of progress
_LINE_SECONDS = 5.0  # between plain lines about runs under way: often enough to reassure, and not to flood a log
_STALE_SECONDS = 10.0  # after which a silent run's line is no longer shown
_MAX_LISTED_RUNS = 200  # a larger experiment gets a count from time to time, not a line a run
_MAX_SHOWN = 8  # runs under way, so that they fit on any screen


def display_for(progress: bool, count_runs: bool = False) -> AbstractContextManager[Display]:
    return ConsoleDisplay(count_runs) if progress else nullcontext(Display())


class _LiveView:
    """A bar for the runs, and a line for each that is under way. It redraws itself."""

    def __init__(self, console: "Console", num_runs: int | None, lines: Callable[[], list[str]]) -> None:
        from rich import progress
        from rich.console import Group
        from rich.live import Live
        from rich.text import Text

        self._bar = progress.Progress(
            progress.TextColumn("runs"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("left"),
            progress.TimeRemainingColumn(),
        )
        if num_runs is not None:
            self._bar.add_task("", total=num_runs)

        def render() -> Group:
            return Group(self._bar, *(Text(line, no_wrap=True, overflow="ellipsis", style="dim") for line in lines()))

        self._live = Live(console=console, get_renderable=render, transient=True, redirect_stdout=False)
        self._live.start()

    def expect(self, num_runs: int) -> None:
        self._bar.update(self._bar.task_ids[0], total=num_runs)

    def count(self, num_done: int) -> None:
        for task in self._bar.task_ids:
            self._bar.update(task, completed=num_done)

    def stop(self) -> None:
        self._live.stop()


class ConsoleDisplay(Display):
    """Rich is imported once there is something to draw or to colour, so a short run does without it."""

    def __init__(self, count_runs: bool = False) -> None:
        self._count_runs = count_runs
        self._under_way: dict[str, tuple[float, str]] = {}
        self._live: _LiveView | None = None
        self._total = self._done = self._failed = 0
        self._next_line = time.monotonic() + _FIRST_LINE_SECONDS
        self._waiting = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    @cached_property
    def _console(self) -> "Console":
        from rich.console import Console

        return Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)

    def _go_live(self) -> None:
        if not self._live and sys.stderr.isatty():
            self._live = _LiveView(self._console, self._total if self._count_runs else None, self._recent)

    def _recent(self) -> list[str]:
        lines = [line for heard, line in list(self._under_way.values()) if time.monotonic() - heard < _STALE_SECONDS]
        return lines[:_MAX_SHOWN]

    def say(self, message: str) -> None:
        if self._live:
            self._console.print(printable(message))
        else:
            print(printable(message), file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        self._console.print(f"Warning: {printable(message)}", style="yellow")

    @contextmanager
    def waiting(self, step: str) -> Iterator[Callable[[str], None]]:
        began, has_ended, stages = time.monotonic(), threading.Event(), [""]

        def speak() -> None:
            while not has_ended.wait(_LINE_SECONDS):
                self.say(f"{step}: {time.monotonic() - began:.0f} s{stages[0]}")

        def tell(stage: str) -> None:
            stages[0] = f", {stage}"

        threading.Thread(target=speak, daemon=True).start()
        try:
            yield tell
        finally:
            has_ended.set()

    def begin(self, num_runs: int) -> None:
        self._total += num_runs
        if self._count_runs and self._live:
            self._live.expect(self._total)
        elif self._count_runs:
            self._go_live()

    def finished(self, runs: list[dict[str, Any]], failures: list[dict[str, Any]]) -> None:
        for run in runs:
            label = self._count(run)
            if self._total <= _MAX_LISTED_RUNS and not self._live:
                value = value_text(run["leader_value"], run) + ("" if run["certified"] else " (uncertified)")
                self.say(f"{label}: {value} in {run['seconds']:.2f} s")
                self._next_line = time.monotonic() + _LINE_SECONDS
        for failure in failures:
            label = self._count(failure)
            self._failed += 1
            if self._failed <= _MAX_LISTED_RUNS:
                self._console.print(printable(f"{label}: FAILED: {failure['error']}"), style="red")
        if self._live:
            self._live.count(self._done)

    def _count(self, row: dict[str, Any]) -> str:
        """Count a run as done. Returns how its line begins."""
        self._done += 1
        self._under_way.pop(run_name(row), None)
        return f"[{self._done}/{self._total}] {run_name(row)}"

    def progress(self, name: str, progress: Progress) -> None:
        best = "" if progress.leader_value is None else f", best {amount(progress.leader_value)}"
        note = f"; {progress.note}" if progress.note else ""
        line = f"{name}: {progress.seconds:.0f} s, iteration {progress.iteration}{best}{note}"
        self._under_way[name] = time.monotonic(), printable(line)
        if progress.seconds >= _LIVE_SECONDS:
            self._go_live()
        self._plain_lines()

    def tick(self, num_cores: int) -> None:
        if not num_cores and not self._waiting:
            self.say("The cluster has no cores just now. Waiting for a node to join.")
        self._waiting = not num_cores
        self._plain_lines()

    def _plain_lines(self) -> None:
        if not sys.stderr.isatty() and time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_SECONDS
            if self._count_runs and self._total > _MAX_LISTED_RUNS:
                self.say(f"[{self._done}/{self._total}] {count_of(self._failed, 'failure')} so far")
            for line in self._recent():
                self.say(line)
