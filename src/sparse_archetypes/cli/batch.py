"""Running over several files: a folder for each, and a failure that stops only its own file."""

import contextlib
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import numpy as np

from sparse_archetypes.cli import terminal
from sparse_archetypes.cli.command import USER_ERRORS, explain
from sparse_archetypes.cli.inputs import open_cube, reading_options, unseen_options
from sparse_archetypes.cli.stopping import writing
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.result_folder import REPORT, check_target, saved_totals
from sparse_archetypes.io.result_record import plain
from sparse_archetypes.io.writers.envi_export import check_envi
from sparse_archetypes.io.writers.inputs import input_paths
from sparse_archetypes.io.writers.staging import check_writable
from sparse_archetypes.result import Unmixing


def output_folders(files: Sequence[Path], output: Path) -> list[Path]:
    """Return `output` for one file; else a folder in it for each, named as briefly as is unique."""
    if len(files) == 1:
        return [output]
    paths = [file.resolve() if file.name in ("", "..") else file.absolute() for file in files]
    # From the shortest name to the longest. Some file systems ignore case.
    choices = [
        [
            path.stem.removesuffix(".ome"),
            f"{path.parent.name}_{path.stem.removesuffix('.ome')}",
            path.name.replace(".", "_"),
            f"{path.parent.parent.name}_{path.parent.name}_{path.name.replace('.', '_')}",
        ]
        for path in paths
    ]
    counts = Counter(name for names in choices for name in {name.casefold() for name in names})
    folders = []
    for number, names in enumerate(choices, 1):
        name = next((name for name in names if counts[name.casefold()] == 1), None)
        if name is None:
            name = f"{names[0]}_{number}"
            while counts[name.casefold()]:
                name += "_"
            counts[name.casefold()] += 1
        folders.append(output / name)
    return folders


@dataclass
class Batch:
    """The files of one command, and what became of each."""

    files: Sequence[Path]
    output: Path
    overwrite: bool = False
    envi: bool = False
    picture: bool = False
    as_json: bool = False
    quiet: bool = False
    recorded: dict[str, Any] = field(default_factory=dict)  # in each result's settings
    _outcomes: dict[Path, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.files = list(dict.fromkeys(self.files))
        self._folders = dict(zip(self.files, output_folders(self.files, self.output), strict=True))
        self._saving: dict[str, Any] = {
            "overwrite": self.overwrite,
            "envi": self.envi,
            "picture": self.picture,
        }
        # One file's result must not replace another file of the batch either.
        self._inputs_in: dict[Path, list[Path]] = defaultdict(list)
        for path in filter(Path.exists, [*self.files, *input_paths(None, self.recorded)]):
            real = path.resolve()
            self._inputs_in[real if real.is_dir() else real.parent].append(path)
        if len(self.files) > 1:
            check_writable(self.output)

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Batch":
        """Make the batch of a command's options, and remove its own from them."""
        own = ("files", "output", "overwrite", "envi", "picture", "as_json", "quiet")
        taken = {name: options.pop(name) for name in own if name in options}
        return cls(**taken, recorded=plain(unseen_options(options)))

    @contextlib.contextmanager
    def attempt(self, *files: Path) -> Iterator[None]:
        """Report an error as the failure of `files`, and carry on after the block."""
        try:
            yield
        except click.UsageError:
            raise
        except Exception as error:  # noqa: BLE001
            if not isinstance(error, USER_ERRORS):
                traceback.print_exc()  # a fault of ours, and what a bug report needs
            message = explain(error)
            self._outcomes.update({file: {"input": file, "error": message} for file in files})
            if len(files) == 1 and files[0].name not in message:
                message = f"{files[0]}: {message}"
            click.echo(f"{click.style('Error:', fg='red')} {message}", err=True)

    def check_folder(self, file: Path) -> None:
        """Raise OSError if the file's result folder cannot be used."""
        folder = self._folders[file]
        inputs = self._inputs_in[folder.expanduser().resolve()]
        check_target(folder, inputs=inputs, **self._saving)

    def open(self, file: Path, options: dict[str, Any]) -> tuple[Cube, dict[str, Any]]:
        """Return what `open_cube` does, but only if the file's result could be saved."""
        self.check_folder(file)
        cube, for_library = open_cube(file, options)
        if self.envi:
            check_envi(cube.image_shape, cube)
        return cube, for_library

    def bar(self, file: Path | None = None) -> contextlib.AbstractContextManager[Any]:
        """Return the progress bar for one file, or for all of them together."""
        label = f"{len(self.files)} files" if file is None else file.name
        if file and len(self.files) > 1:
            label += f" ({self.files.index(file) + 1}/{len(self.files)})"
        return terminal.progress_bar(label, quiet=self.quiet)

    def save(self, file: Path, result: Unmixing, options: dict[str, Any]) -> None:
        """Write a file's result folder, and say what is in it."""
        folder = self._folders[file]
        result.settings |= self.recorded | plain(reading_options(options))
        cluster: contextlib.AbstractContextManager[Any] = contextlib.nullcontext()
        if options.get("scheduler") and not isinstance(result.labels, np.ndarray):
            from sparse_archetypes.blocks.cluster import connect

            cluster = connect(options["scheduler"], as_default=True)
        with cluster, writing(), self.bar(file) as progress:
            result.save(folder, progress=progress, **self._saving)
        totals = saved_totals(folder, result)
        self._outcomes[file] = terminal.result_json(result, folder, totals)
        is_talking = not (self.quiet or self.as_json)
        if is_talking:
            terminal.show_result(result, totals)
        terminal.show_warnings(result.warnings, file if len(self.files) > 1 else None)
        if is_talking:
            gap = "\n" if len(self.files) > 1 else ""
            click.echo(f"Saved. Open {click.format_filename(folder / REPORT)} to see it.{gap}")

    def finish(self) -> None:
        """Print the JSON, and exit with status 1 if any file failed."""
        outcomes = [self._outcomes[file] for file in self.files]
        if self.as_json:
            terminal.show_json(outcomes)
        n_failed = sum("error" in outcome for outcome in outcomes)
        if n_failed and len(outcomes) > 1:
            click.echo(f"{n_failed} of {len(outcomes)} files failed.", err=True)
        if n_failed:
            raise click.exceptions.Exit(1)
