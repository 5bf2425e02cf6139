"""Whether photons are so few that spectra are better learned from binned pixels."""

import numpy as np

from sparse_archetypes.unmixing.learn.denoising import NOISY, NOISY_SHARE
from sparse_archetypes.unmixing.prepare.preparing import Prepared

_NOISE_ALLOWED = 0.15  # of the energy; with more, the axes that hold the signal are hard to find
_LARGEST_SIDE = 8
_FEWEST_BINS = 300  # with fewer, a small material would fill none


def automatic_binning(prepared: Prepared, sample_size: int) -> int:
    """Return the side of the smallest bins whose noise is tolerable; 1 for no binning.

    A sample has no neighbours to average with. So a scene that is too large to be fitted whole is
    binned for its dark pixels too, as long as the bins fill a sample.
    """
    scene, scales = prepared.scene, prepared.scene.band_scales
    if len(scene.cube.image_shape) < 2 or not scene.measured_noise.is_image:
        return 1
    pilot = prepared.pilot[:: -(-len(prepared.pilot) // _FEWEST_BINS)] * scales
    energies = np.einsum("ij,ij->i", pilot, pilot) + 1e-300
    shares = np.minimum(scene.measured_noise.scaled(scales).energies(pilot) / energies, 1)
    # Weighted by brightness, as in the fit.
    typical = np.average(shares, weights=np.sqrt(energies))
    darkest = np.quantile(shares, 1 - 5 * NOISY_SHARE)

    def left(share: float, side: int) -> float:
        return share / (share + (1 - share) * side**2)

    for side in range(1, _LARGEST_SIDE):
        n_bins = prepared.n_usable / side**2
        is_too_noisy = left(typical, side) > _NOISE_ALLOWED
        is_too_noisy |= n_bins > 2 * sample_size and left(darkest, side) > NOISY**2
        if not is_too_noisy or prepared.n_usable < _FEWEST_BINS * (side + 1) ** 2:
            return side
    return _LARGEST_SIDE
