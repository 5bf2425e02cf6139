"""Large cubes, and the command line as a whole process."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import psutil

from sparse_archetypes import metrics, unmix
from sparse_archetypes.unmixing.warm_up import warm_up
from sparse_archetypes.workers import single_threaded_blas

from .flight_line import MATERIALS, rewrite, stored_lines, write_flight_line
from .timing import Limit, Row, clock, duration, side_by_side

_FOUND_DEGREES = 3
_MOST_REPEATS = 3  # of work that takes seconds


def _flight_line(setup, rows):
    header = setup.scratch / f"line{rows}.hdr"
    library = np.load(setup.data / "usgs" / "library.npz")["spectra"]
    return header, write_flight_line(header, library, rows)


def _angles(spectra, truth):
    """Return the angle to each true spectrum, the rare one last."""
    return metrics.spectral_angles(spectra[metrics.match_spectra(spectra, truth)], truth).diagonal()


def _one_pass(header, spectra):
    """The least that a pass could cost: line by line in the file's own order, in float32."""
    factor = spectra.astype(np.float32)
    with single_threaded_blas:  # more threads only slow such small products down
        return [factor @ line.astype(np.float32) for line in stored_lines(header)]


def layouts_and_threads(setup):
    header, truth = _flight_line(setup, 2000)
    result, one_pass = unmix(header, MATERIALS), partial(_one_pass, header, truth)
    for layout in ("BIL", "BIP", "BSQ", "GeoTIFF"):
        path = header if layout == "BIL" else rewrite(header, layout)
        if hasattr(os, "sync"):
            os.sync()  # or writing the new file to disk would take a share of the cores
        calls = partial(unmix, path, MATERIALS), partial(result.apply, path)
        runs = [partial(call, n_jobs=n_jobs) for call in calls for n_jobs in (1, 2)]
        runs[-1]()  # loads this layout's kernels
        repeats = 1 if layout == "GeoTIFF" else setup.repeats
        timed = side_by_side([*runs, one_pass, one_pass, one_pass], repeats, warm=False)
        unit = np.median([seconds for _, seconds in timed[4:]])
        angles = _angles(timed[0][0].spectra, truth)
        for name, ((_, alone), (_, paired)), most in (
            ("unmix", timed[:2], 10),
            ("apply", timed[2:4], 3),
        ):
            limits, quality = [], ""
            if layout == "BIL":
                limits.append(Limit("the passes", alone / unit, at_most=most))
                limits.append(Limit("the speed-up", alone / paired, at_least=1.7))
            if name == "unmix":
                quality = f"{angles.mean():.1f}°, the 0.1% material {angles[-1]:.1f}°"
                limits.append(Limit("the rare one's angle", angles[-1], at_most=_FOUND_DEGREES))
            yield Row(
                f"`{name}`, {layout}",
                f"{duration(alone)}, {alone / unit:.1f} passes",
                f"{duration(paired)}, {alone / paired:.2f} times faster",
                quality,
                tuple(limits),
                section="layouts",
            )
        if layout != "BIL":
            path.with_suffix(".tif" if layout == "GeoTIFF" else ".img").unlink()
    header.with_suffix(".img").unlink()


def _timed_fit(path, k):
    warm_up()
    runs = [clock(lambda: unmix(path, k).spectra) for _ in range(2)]
    return min(runs, key=lambda run: run[1])  # the first may have had to wait for the disk


def _fit_in_new_process(path, k=MATERIALS):
    """Return the spectra, the seconds, and the peak of the memory that is not mapped from files."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process = psutil.Process(pool.submit(os.getpid).result())
        future, peak = pool.submit(_timed_fit, path, k), 0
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


def many_bands(setup):
    rng, path, k = np.random.default_rng(0), setup.scratch / "wide.npy", 4
    centres, axis = rng.random((k, 12, 1)), np.linspace(0, 1, 10_000)
    peaks = np.exp(-(((axis - centres) / 0.01) ** 2)).sum(axis=1)
    truth = 20 + 180 * peaks / peaks.max()
    rows = (rng.dirichlet(np.full(k, 0.3), 100) @ truth for _ in range(100))
    np.save(path, [np.rint(row + rng.normal(0, 2, row.shape)).astype(np.uint8) for row in rows])
    spectra, seconds, peak = _fit_in_new_process(path, k)
    angle = _angles(spectra, truth).mean()
    yield Row(
        f"`unmix` on 100 x 100 x 10,000 uint8 (0.1 GB), k = {k}",
        f"{duration(seconds)}, {angle:.1f}°",
        "",
        f"{peak / 1e9:.2f} GB",
        (
            Limit("the peak in bytes", peak, at_least=1, at_most=0.8e9),
            Limit("the angle", angle, at_most=_FOUND_DEGREES),
        ),
    )


def whole_process(setup):
    run = partial(subprocess.run, check=True, capture_output=True)
    command = [sys.executable, "-m", "sparse_archetypes", "unmix", "-k", "3", "--overwrite"]
    command += [setup.data / "samson" / "samson_1.mat", "-o", setup.scratch / "samson"]

    def run_first():
        run(command, env=os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=setup.scratch)})

    run(command)
    (_, first), (_, seconds), (_, floor) = side_by_side(
        [
            run_first,
            partial(run, command),
            partial(run, [sys.executable, "-c", "import sklearn.cluster"]),
        ],
        min(setup.repeats, _MOST_REPEATS),
        warm=False,
    )
    yield Row(
        "`sparse-archetypes unmix` on Samson, as a process, against `import sklearn.cluster`",
        duration(seconds),
        duration(floor),
        f"{seconds / floor:.1f} times as long",
        (Limit("the ratio of times", seconds / floor, at_most=3),),
    )
    yield Row(
        "that command the first time on a machine, against later",
        duration(first),
        duration(seconds),
        f"{first / seconds:.1f} times as long",
        (Limit("the ratio of times", first / seconds, at_most=3.5),),
    )
