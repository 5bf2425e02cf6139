"""The faces: 25 archetypes, with and without the archetypal term and the sparsity budget."""

from itertools import product

import numpy as np
from harness import Unavailable, table
from skimage.util import montage

from paper_experiments.experiment import Section, panels, timed
from paper_experiments.methods import fit, warm_up
from sparse_archetypes.metrics import hull_distance

K = 25
DENSITIES = (1, 4000 / 10_304)
LAMS = (0, 0.4)


def run(setup):
    if not (path := setup.data / "orl_faces" / "faces.npz").is_file():
        raise Unavailable(
            "the ORL faces do not come with the project. Pass --data FOLDER, in which "
            "orl_faces/faces.npz holds `images` of shape (400, 112, 92)."
        )
    warm_up()
    step = setup.size(1, 4)
    images = np.load(path)["images"][::step, ::step, ::step] / 255
    X = images.reshape(len(images), -1)

    figure, axes = panels(len(DENSITIES), len(LAMS), 3.9, 5)
    rows = []
    for axis, letter, (density, lam) in zip(
        axes.flat, "abcd", product(DENSITIES, LAMS), strict=True
    ):
        model, seconds = timed(fit, X, K, 0, density=density, lam=lam)
        H, allowed = model.components_, round(density * X.shape[1])
        tiles = (H / H.max(axis=1, keepdims=True)).reshape(K, *images.shape[1:])
        axis.imshow(montage(tiles, fill=1, padding_width=2), cmap="gray")
        axis.set_title(f"({letter}) lambda {lam}, l / k = {allowed}")
        axis.set_axis_off()
        distances = (f"{hull_distance(*pair):,.0f}" for pair in ((X, H), (H, X)))
        rows.append([letter, lam, allowed, *distances, f"{seconds:.0f}"])
    figure.supxlabel("Learned from the faces of the Olivetti Research Laboratory", fontsize=9)
    return Section(
        [
            setup.picture(figure, "faces.jpg", "Four sets of 25 archetypes learned from faces"),
            table(["Panel", "Lambda", "l / k", "D(X, H)", "D(H, X)", "CPU seconds"], rows),
        ]
    )
