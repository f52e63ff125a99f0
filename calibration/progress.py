"""Timed stages, with progress bars on a terminal and silence elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

type Report = Callable[[float], None]


class Stages:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str) -> Iterator[Report]:
        """Time a stage. Yields a function that takes the fraction done."""
        started = time.perf_counter()
        columns = (TextColumn(f"{name:<9}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        bar = Progress(*columns, console=Console(stderr=True))
        task = bar.add_task(name, total=None)

        def report(fraction: float) -> None:
            bar.update(task, total=1, completed=fraction)

        shown = sys.stderr is not None and sys.stderr.isatty()
        if shown:
            bar.start()
        try:
            yield report
            report(1)
        finally:
            if shown:
                bar.stop()
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - started, 2)
