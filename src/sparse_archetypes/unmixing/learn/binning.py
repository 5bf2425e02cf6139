"""Whether photons are so few that spectra are better learned from binned pixels."""

import numpy as np

from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.unmixing.prepare.preparing import Prepared
from sparse_archetypes.unmixing.prepare.scene import Scene

_NOISE_ALLOWED = 0.15  # of the energy
_LARGEST_SIDE = 8
_FEWEST_BINS = 1000
_ALIKE = 0.5  # correlation of neighbours' signal
_BLOCKS_LOOKED_AT = 4


def automatic_binning(prepared: Prepared, k: int, rng: np.random.Generator) -> int:
    """Return the side of the smallest bins whose noise is tolerable; 1 for no binning."""
    scene, pilot, n = prepared.scene, prepared.pilot, prepared.pilot.shape[1]
    if len(scene.cube.image_shape) < 2 or n <= k or prepared.n_usable < 4 * _FEWEST_BINS:
        return 1
    scaled = pilot[:: -(-len(pilot) // _FEWEST_BINS)]
    scaled = scaled / np.abs(scaled).max()
    axes = leading_axes(scaled, k + 2, rng)[:k].astype(np.float32)
    # Weighted by brightness, as in the fit.
    energies = np.einsum("ij,ij->i", scaled, scaled, dtype=float) + 1e-300
    unexplained = 1 - np.square(scaled @ axes.T).sum(axis=1) / energies
    noise = np.average(unexplained, weights=np.sqrt(energies)) * n / (n - k)
    noise = min(noise, 1.0)
    side = 1
    while (
        noise > _NOISE_ALLOWED * (noise + (1 - noise) * side**2)
        and side < _LARGEST_SIDE
        and prepared.n_usable >= _FEWEST_BINS * (side + 1) ** 2
    ):
        side += 1
    return side if side > 1 and _neighbours_are_alike(scene, axes) else 1


def _neighbours_are_alike(scene: Scene, axes: np.ndarray) -> bool:
    """Binning unrelated pixels would only mix them. Their noise is judged from outside `axes`."""
    together = signal = 0.0
    k, leverage = len(axes), np.minimum(np.square(axes).sum(axis=0), 0.9)
    for block in scene.blocks[:: -(-len(scene.blocks) // _BLOCKS_LOOKED_AT)]:
        for tile in block.tiles(2):
            pixels = scene.calibration.read(tile)
            used = np.isin(pixels.status, (Status.USED, Status.ZERO))
            if used.sum() < 2:
                continue
            values = pixels.values[used].astype(float)
            values -= values.mean(axis=0)
            image = np.zeros((len(used), k))
            image[used] = values @ axes.T
            # Band by band, since photon noise is highest in the very bands that hold the signal.
            noise = np.square(values - image[used] @ axes).sum(axis=0) / (1 - leverage)
            signal += np.square(image).sum() - leverage @ noise
            lines = image.reshape(-1, tile.data.shape[-2], k)
            together += np.sum(lines[:, 1:] * lines[:, :-1])
    return bool(together > _ALIKE * abs(signal))
