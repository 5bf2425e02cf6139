"""Other packages. Each takes samples as rows and k, and returns (spectra, amounts)."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np
from harness import silence
from scipy.optimize import nnls

from . import geometric
from .scenes import Movie, signal_shares
from .scores import score


def _spams(X, k):
    import spams

    columns = np.asfortranarray(X.T)
    spectra, weights, _ = spams.archetypalAnalysis(columns, p=k, returnAB=True, numThreads=1)
    return spectra.T, weights.toarray().T


def _archetypes(X, k):
    from archetypes import AA

    model = AA(k, random_state=0).fit(X)
    return model.archetypes_, model.coefficients_


def _nmf(X, k):
    from sklearn.decomposition import NMF

    model = NMF(k, init="nndsvda", max_iter=500, random_state=0)
    amounts = model.fit_transform(np.maximum(X, 0))
    return model.components_, amounts


def _smacc(X, k):
    from spectral.algorithms import smacc

    spectra, amounts, _ = smacc(X, min_endmembers=k)
    return spectra, amounts


def _with_amounts(find_spectra):
    def fit(X, k):
        spectra = find_spectra(X, k)
        basis, corners = np.linalg.qr(spectra.T)
        return spectra, np.array([nnls(corners, point)[0] for point in X @ basis])

    return fit


@dataclass(frozen=True)
class Peer:
    """One that is slow or special runs only on the cases that ask for it."""

    name: str
    distribution: str
    fit: Callable
    on_request: bool = False

    @property
    def version(self) -> str | None:
        """None if it is not installed."""
        try:
            return metadata.version(self.distribution)
        except metadata.PackageNotFoundError:
            return None


PEERS = (
    Peer("SPAMS", "spams-bin", _spams),
    Peer("`archetypes`", "archetypes", _archetypes, on_request=True),
    Peer("VCA", "numpy", _with_amounts(geometric.vca)),
    Peer("N-FINDR", "numpy", _with_amounts(geometric.n_findr)),
    Peer("Minimum volume", "scipy", _with_amounts(geometric.minimum_volume), on_request=True),
    Peer("NMF", "scikit-learn", _nmf),
    Peer("SMACC", "spectral", _smacc),
)


class PeerScores:
    """Scores peers once for each version and input, and keeps the scores in `path`, if given."""

    def __init__(self, path: Path | None):
        self._path = path
        self._known = json.loads(path.read_text(encoding="utf-8")) if path and path.exists() else {}

    def of(self, peer, scene, scaling) -> dict[str, float]:
        X = scene.samples
        digest = hashlib.sha256(X.tobytes() + scene.spectra.tobytes()).hexdigest()[:16]
        key = f"{peer.name} {peer.version} {scaling} {digest}"
        if key not in self._known:
            self._known[key] = _run(peer, scene, scaling)
            if self._path:
                self._path.write_text(json.dumps(self._known, indent=1), encoding="utf-8")
        return self._known[key]


def _run(peer, scene, scaling) -> dict[str, float]:
    X = scene.samples
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    used = lengths[:, 0] > 0
    # One common scale changes no answer, and keeps the numbers near 1, as the peers expect.
    rows = X[used] / (lengths[used] if scaling == "unit" else lengths.mean())
    # Like `unmix_movie`, a peer gets one more component for the quiet frames.
    k = scene.k + isinstance(scene, Movie)
    with silence():
        spectra, amounts = peer.fit(rows, k)
    abundances = np.full((len(X), k), np.nan)
    abundances[used] = signal_shares(amounts, spectra)
    return score(scene, spectra, abundances)
