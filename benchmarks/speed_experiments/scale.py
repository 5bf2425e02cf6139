"""Large cubes, and the command line as a whole process."""

import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import psutil

from sparse_archetypes import metrics, read_cube, unmix
from sparse_archetypes.unmixing.warm_up import warm_up
from sparse_archetypes.workers import single_threaded_blas

from .flight_line import MATERIALS, write_flight_line
from .timing import Limit, Row, clock, duration, side_by_side

_FOUND_DEGREES = 3


def _flight_line(setup, rows):
    header = setup.scratch / f"line{rows}.hdr"
    library = np.load(setup.data / "usgs" / "library.npz")["spectra"]
    return header, write_flight_line(header, library, rows)


def _angles(spectra, truth):
    """Return the angle to each true spectrum, the rare one last."""
    return metrics.spectral_angles(spectra[metrics.match_spectra(spectra, truth)], truth).diagonal()


def _read_and_multiply(header, spectra):
    """The least that mapping could cost: line by line in the file's own order, in float32."""
    lines = np.asarray(read_cube(header).data).transpose(0, 2, 1)
    factor = spectra.astype(np.float32)
    with single_threaded_blas:  # more threads only slow such small products down
        return [factor @ line.astype(np.float32) for line in lines]


def mapping_and_threads(setup):
    header, truth = _flight_line(setup, 1000)
    fits = [partial(unmix, header, MATERIALS, n_jobs=n_jobs) for n_jobs in (1, 2)]
    (_, alone), (result, paired) = side_by_side(fits, setup.repeats)
    (_, seconds), (_, serial), (_, floor) = side_by_side(
        [
            partial(result.apply, header),
            partial(result.apply, header, n_jobs=1),
            partial(_read_and_multiply, header, result.spectra),
        ],
        setup.repeats,
    )
    yield Row(
        "`apply` on 10⁶ pixels, k = 6, against reading them and multiplying by H'",
        f"{duration(seconds)} ({duration(serial)})",
        duration(floor),
        f"{seconds / floor:.1f} times as long",
        (Limit("the ratio of times", seconds / floor, at_most=3),),
    )
    yield Row(
        "`unmix` on 10⁶ pixels, two threads against one",
        f"{duration(paired)}, {_angles(result.spectra, truth).mean():.1f}°",
        duration(alone),
        f"{alone / paired:.2f} times faster",
        (Limit("the speed-up", alone / paired, at_least=1.7),),
    )


def _timed_fit(header):
    warm_up()
    runs = [clock(lambda: unmix(header, MATERIALS).spectra) for _ in range(2)]
    return min(runs, key=lambda run: run[1])  # the first may have had to wait for the disk


def _fit_in_new_process(header):
    """Return the spectra, the seconds, and the peak of the memory that is not mapped from files."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process = psutil.Process(pool.submit(os.getpid).result())
        future, peak = pool.submit(_timed_fit, header), 0
        while not future.done():
            memory = process.memory_info()
            peak = max(peak, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.01)
        return *future.result(), peak


def memory_and_growth(setup):
    first = None
    for rows, limit in ((1000, 1e9), (10000, 1.5e9)):
        header, truth = _flight_line(setup, rows)
        spectra, seconds, peak = _fit_in_new_process(header)
        header.with_suffix(".img").unlink()
        angles, growth = _angles(spectra, truth), seconds / (first or seconds)
        yield Row(
            f"`unmix` on {rows} x 1000 x 200 int16 from ENVI ({rows / 2500:g} GB), k = 6",
            f"{duration(seconds)}, {angles.mean():.1f}°, the 0.1% material {angles[-1]:.1f}°",
            "",
            f"{peak / 1e9:.2f} GB" + (f", {growth:.1f} times as long" if first else ""),
            (
                Limit("the peak in bytes", peak, at_least=1, at_most=limit),  # 0: never sampled
                Limit("the growth in time", growth, at_most=11),
                Limit("the rare material's angle", angles[-1], at_most=_FOUND_DEGREES),
            ),
        )
        first = seconds


def whole_process(setup):
    run = partial(subprocess.run, check=True, capture_output=True)
    command = ["unmix", setup.data / "samson" / "samson_1.mat", "-k", "3", "--overwrite"]
    (_, seconds), (_, floor) = side_by_side(
        [
            partial(
                run,
                [
                    sys.executable,
                    "-m",
                    "sparse_archetypes",
                    *command,
                    "-o",
                    setup.scratch / "samson",
                ],
            ),
            partial(run, [sys.executable, "-c", "import sklearn.cluster"]),
        ],
        setup.repeats,
    )
    yield Row(
        "`sparse-archetypes unmix` on Samson, as a process, against `import sklearn.cluster`",
        duration(seconds),
        duration(floor),
        f"{seconds / floor:.1f} times as long",
        (Limit("the ratio of times", seconds / floor, at_most=3),),
    )
