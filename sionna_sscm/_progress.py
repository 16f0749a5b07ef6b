"""A progress bar with rate and time left, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_INTERVAL = 10.0  # s


@contextmanager
def progress_bar(
    total: int, unit: str, done: int = 0, enabled: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts finished units. A log file gets a line now and then."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, quiet=not enabled)
    columns = (progress.BarColumn(), progress.TextColumn("{task.description}"))
    with progress.Progress(*columns, console=console, disable=not console.is_interactive) as bar:
        task = bar.add_task(f"{done:,}/{total:,} {unit}", total=total, completed=done)
        started = logged = time.monotonic()
        count = done

        def advance(step: int) -> None:
            nonlocal count, logged
            count += step
            now = time.monotonic()
            rate = (count - done) / max(now - started, 1e-9)
            left = (total - count) / rate
            shown = f"{rate:,.0f}" if rate >= 10 else f"{rate:.1f}"
            text = f"{count:,}/{total:,} {unit}, {shown} {unit}/s, {left:,.0f} s left"
            bar.update(task, completed=count, description=text)
            if bar.disable and (now - logged > _LOG_INTERVAL or count == total):
                console.print(text, highlight=False)
                logged = now

        yield advance
