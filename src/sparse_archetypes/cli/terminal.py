"""What the commands show: a progress bar, a result's summary, and JSON."""

import contextlib
import functools
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from sparse_archetypes.cautions import Caution
from sparse_archetypes.cli.flag_wording import as_flag, with_flags
from sparse_archetypes.compile_notice import COMPILING
from sparse_archetypes.io.result_record import plain
from sparse_archetypes.progress import Progress, ProgressCallback
from sparse_archetypes.report import findings
from sparse_archetypes.report.totals import Totals
from sparse_archetypes.result import Unmixing
from sparse_archetypes.wording import one_line


@contextlib.contextmanager
def progress_bar(label: str, *, quiet: bool = False) -> Iterator[ProgressCallback | None]:
    """Yield a progress callback that draws a bar, or None if standard error is no terminal.

    With or without the bar, a line says when the work has to wait for the compiler.
    """
    from sparse_archetypes.unmixing.warm_up import shared_compiling

    with shared_compiling(None if quiet else _say_compiling):
        if quiet or not sys.stderr.isatty():
            yield None
        else:
            with _bar(label) as show:
                yield show


@functools.cache  # so that it is said once
def _say_compiling() -> None:
    print(f"{COMPILING}. This takes some seconds.", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _bar(label: str) -> Iterator[ProgressCallback]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[stage]}", markup=False),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(one_line(label), total=1, stage="Starting")

        def show(report: Progress) -> None:
            # Short of 1, at which the clock would stop for good.
            bar.update(task, completed=min(report.fraction, 0.999), stage=report.stage)

        yield show


def show_result(result: Unmixing, totals: Totals) -> None:
    """Print the headline figures, a row for each archetype, and the notes."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    figures = (f"{value} {label}" for label, value in findings.headline(result).items())
    click.echo(f"{one_line(findings.title(result))}: {', '.join(figures)}")
    click.echo(findings.lead(result))
    rows = findings.archetype_facts(result, totals)
    table = Table("", "Name", *rows[0], box=None, header_style="dim")
    for column in table.columns:
        column.overflow = "fold"
    for index, facts in enumerate(rows):
        label = Text(str(index + 1), style=f"bold {result.colors[index]}", justify="right")
        cells = (result.names[index], *facts.values())
        table.add_row(label, *(Text(one_line(cell)) for cell in cells))
    # A log file gets one line an archetype, however long.
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
    lines = {
        "Entries of": findings.entry_lines(result),
        "Not explained:": findings.unexplained_lines(result),
        "Fit:": [result.fit.describe()] if result.fit else [],
    }
    for opening, texts in lines.items():
        for text in texts:
            click.echo(f"{opening} {one_line(text)}")
    show_notes(result.notes)


def show_fields(fields: dict[str, str]) -> None:
    """Print labelled lines, with the values aligned."""
    width = max(map(len, fields))
    for label, value in fields.items():
        click.echo(f"  {label:<{width}}  {one_line(value)}")


def show_notes(notes: Iterable[str]) -> None:
    """Print what was assumed or left out."""
    for note in notes:
        click.echo(f"Note: {one_line(with_flags(note))}")


def show_warnings(warnings: Iterable[str], about: Path | None = None) -> None:
    """Print reasons for distrust on standard error, naming the file if there are several."""
    for warning in warnings:
        text = with_flags(warning.worded(as_flag) if isinstance(warning, Caution) else warning)
        text = one_line(f"{about}: {text}" if about else text)
        click.echo(f"{click.style('Warning:', fg='yellow')} {text}", err=True)


def show_json(value: Any) -> None:
    """Print strict JSON."""
    click.echo(json.dumps(plain(value), indent=2, allow_nan=False))


def result_json(result: Unmixing, folder: Path, totals: Totals) -> dict[str, Any]:
    """Return what ``--json`` says about a result."""
    archetypes = [
        {
            "label": index + 1,
            "name": result.names[index],
            "color": result.colors[index],
            "fixed": index < result.n_fixed,
            "share": result.shares[index],
            "purest_pixel": result.purest_pixels[index],
            "spread": None if result.spread is None else result.spread[index],
            "matches": result.matches and [match._asdict() for match in result.matches[index]],
            "total_signal": totals.signal[index],
            "cover": totals.cover[index] / (totals.cover.sum() or 1),
            "area": totals.area[index],
        }
        for index in range(result.n_archetypes)
    ]
    return {
        "input": result.source,
        "output": folder,
        "image_shape": result.labels.shape,
        "n_archetypes": result.n_archetypes,
        "n_pixels": result.n_pixels,
        "explained_variance": result.explained_variance,
        "archetypes": archetypes,
        "fit": result.fit,
        "warnings": result.warnings,
        "notes": result.notes,
        "main_map": result.main_map,
        "area_unit": totals.area_unit,
        "entries": result.entries,
        "unexplained": [
            {"position": each.position, "n_pixels": each.n_pixels, "angle": each.angle}
            for each in result.unexplained
        ],
        "cautions": [
            {"kind": each.kind, "figures": each.figures, "remedy": each.remedy}
            for each in result.warnings
            if isinstance(each, Caution)
        ],
    }
