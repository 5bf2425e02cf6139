"""Score `unmix_movie` on simulated movies with faults, beside peers given the same preparation.

python benchmarks/movies.py --no-peers       # this package only
python benchmarks/movies.py --output docs    # all, and rewrite the table in docs/movies.md

It exits with 1 if a figure is too low or missing. The peers: pip install pymcr
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
from harness import silence, table, write_section
from movie_cases import FAULTS, Cells, all_at_once, correlations
from threadpoolctl import threadpool_limits

from sparse_archetypes import Cube, unmix_movie
from sparse_archetypes.blocks.job import start_job
from sparse_archetypes.movie_settings import MovieSettings
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.movie.pipeline import read_movie
from sparse_archetypes.unmixing.movie.selecting import of_strongest_sources

SCENES = [
    {"seed": 100, "shape": (40, 40), "n_frames": 400, "k": 5, "width": 5.5},
    {"seed": 101, "shape": (36, 56), "n_frames": 250, "k": 4, "width": 7},
    {"seed": 102, "shape": (64, 64), "n_frames": 600, "k": 10, "width": 6},
]
LEAST_CORRELATION, WITH_ALL_FAULTS = 0.95, 0.9


def prepared(movie, k):
    """Return (pixels, frames) as `unmix_movie` prepares them, and where those pixels are."""
    cube, settings = Cube(np.moveaxis(movie, 0, -1)), Settings()
    with start_job(settings, None) as job:
        read, activity, found = read_movie(cube, k, settings, MovieSettings(), job, job.report)
    activity = of_strongest_sources(read, activity, found.cell_size, k)
    return activity.signal.astype(float), activity.positions


def kl_nmf(rows, k):
    from sklearn.decomposition import NMF

    # With "nndsvda", which fills the start with the mean, it loses cells far more often.
    options = {"solver": "mu", "init": "nndsvdar", "max_iter": 200, "random_state": 0}
    model = NMF(k, beta_loss="kullback-leibler", **options)
    footprints = model.fit_transform(np.maximum(rows, 0))
    return model.components_, footprints


def mcr_als(rows, k):
    """Non-negative on both sides, from the pixels that successive projection picks."""
    from pymcr.mcr import McrAR
    from scipy.linalg import qr

    logging.getLogger("pymcr").setLevel(logging.ERROR)
    coordinates = rows @ np.linalg.svd(rows, full_matrices=False)[2][:k].T
    purest = qr(coordinates.T, mode="r", pivoting=True)[1][:k]
    model = McrAR(c_regr="NNLS", st_regr="NNLS", max_iter=20)
    model.fit(rows, ST=np.maximum(rows[purest], 0))
    return model.ST_opt_, model.C_opt_


PEERS = {"KL-NMF": kl_nmf, "MCR-ALS": mcr_als}


def scores(fault, scene, peers):
    """Return the worst cell's correlations, of trace and footprint, for us and for each peer."""
    cells = Cells.drawn(**scene)
    movie, k = fault(cells), len(cells.traces)

    def worst(traces, footprints):
        pairs = (traces, cells.traces), (footprints, cells.footprints)
        return tuple(correlations(*pair).min() for pair in pairs)

    def of_peer(peer, n_components):
        with silence():
            traces, loadings = peer(rows, n_components)
        footprints = np.zeros((n_components, cells.rest.size))
        footprints[:, positions] = loadings.T
        return worst(traces, footprints)

    result = unmix_movie(movie, k)
    rows, positions = prepared(movie, k)
    theirs = [max(of_peer(peer, k), of_peer(peer, k + 1)) for peer in peers.values()]
    return [worst(result.traces, result.footprints), *theirs]


def main() -> int:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("--no-peers", action="store_true", help="score this package only")
    parser.add_argument("--output", type=Path, help="a folder, to write movies.md's table in")
    arguments = parser.parse_args()
    peers, rows, failures = {} if arguments.no_peers else PEERS, [], []
    for name, fault in FAULTS.items():
        with threadpool_limits(1):
            worst = np.min([scores(fault, scene, peers) for scene in SCENES], axis=0)
        rows.append([name, *(f"{trace:.3f}, {footprint:.3f}" for trace, footprint in worst)])
        print(" | ".join(rows[-1]), flush=True)
        if not worst[0, 0] >= (WITH_ALL_FAULTS if fault is all_at_once else LEAST_CORRELATION):
            failures.append(f"{name}: a trace correlates at {worst[0, 0]:.3f}")
    if arguments.output:
        markdown = table(["Fault", "`unmix_movie`", *peers], rows)
        write_section(arguments.output / "movies.md", "movies", markdown)
    for failure in failures:
        print(failure, file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
