"""A progress bar on standard error, with the rate and the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 10
_SETTLING_SECONDS = 0.5


@contextmanager
def progress_bar(total: int, unit: str, shown: bool, done: int = 0) -> Iterator[Callable[[int], None]]:
    """Gives a function that advances it. In a log file it is a line every ten seconds."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True)
    logged = time.monotonic()
    first: tuple[float, int] | None = None
    live = shown and (console.is_terminal or console.is_jupyter)
    bar = Progress(BarColumn(), TextColumn("{task.description}"), console=console, transient=True)
    task = bar.add_task("starting (a model's first run compiles it)", total=total, completed=done)

    def advance(count: int) -> None:
        nonlocal done, logged, first
        done += count
        now = time.monotonic()
        first = first or (now, done)  # the first step may have compiled, so it says nothing of the rate
        text = f"{done:,} of {total:,} {unit}"
        if now - first[0] > _SETTLING_SECONDS and done > first[1]:
            rate = (done - first[1]) / (now - first[0])
            minutes, seconds = divmod(round(max(total - done, 0) / rate), 60)
            text += f", {rate:,.{0 if rate >= 10 else 1}f} a second, {minutes}:{seconds:02d} left"
        bar.update(task, completed=done, description=text)
        if shown and not live and now - logged > _LOG_SECONDS:
            logged = now
            print(text, file=sys.stderr, flush=True)

    if live:
        bar.start()
    try:
        yield advance
    finally:
        if live:
            bar.stop()
