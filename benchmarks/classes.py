"""Class cover from `unmix_classes` against MESMA, on scenes simulated from the Berlin library.

Half of each class's spectra make the scene, and the other half unmix it. MESMA is the `mesma`
package (pip install --no-deps mesma). Both run on one thread.
"""

import time

import numpy as np
from harness import command_line, table
from threadpoolctl import threadpool_limits

import sparse_archetypes as sa

SIDE, SPLITS, NOISE = 50, 5, 0.002
LANDSAT = np.array([[482, 561, 655, 865, 1609, 2201], [60, 57, 37, 28, 85, 187]], float)
# The column of classes, and the sensor's centres and widths if not the library's own.
CASES = {"coarse": ("level_1", None), "fine": ("level_3", None), "landsat": ("level_3", LANDSAT)}
# The least and most fraction, the least and most shade, the largest RMSE; -9999 is no limit.
DEFAULT_LIMITS = (-0.05, 1.05, 0.0, 0.8, 0.025, -9999, -9999)


def simulate(spectra, classes, rng):
    """Return pixels of one to three classes in up to 30% shade, their cover, and a library."""
    k = classes.max() + 1
    in_library = np.zeros(len(classes), bool)
    for members in (np.flatnonzero(classes == c) for c in range(k)):
        in_library[rng.permutation(members)[: (len(members) + 1) // 2]] = True
    held_out = [spectra[(classes == c) & ~in_library] for c in range(k)]
    cover, pixels = np.zeros((SIDE**2, k)), np.zeros((SIDE**2, spectra.shape[1]))
    for shares, pixel in zip(cover, pixels, strict=True):
        present = rng.choice(k, rng.integers(1, 4), replace=False)
        shares[present] = rng.dirichlet(np.ones(len(present)))
        pixel += shares[present] @ [rng.choice(held_out[c]) for c in present]
    pixels = pixels * rng.uniform(0.7, 1, (len(pixels), 1)) + rng.normal(0, NOISE, pixels.shape)
    order = np.flatnonzero(in_library)[np.argsort(classes[in_library], kind="stable")]
    return pixels.reshape(SIDE, SIDE, -1), cover, spectra[order], classes[order]


def ours(cube, library, classes):
    return sa.unmix_classes(cube, library, classes, n_jobs=1).cover.reshape(SIDE**2, -1)


def mesma(cube, library, classes, most_classes):
    """Return shade-normalised fractions; NaN where no model is within the limits."""
    from mesma.core.mesma import MesmaCore, MesmaModels

    models, k = MesmaModels(), classes.max() + 1
    models.setup(classes)
    for level in range(4, most_classes + 2):
        models.select_level(True, level)
        for index in range(k):
            models.select_class(True, index, level)
    _, fractions, *_ = MesmaCore(n_cores=1).execute(
        np.moveaxis(cube, -1, 0).clip(max=1),
        library.T.clip(max=1),
        models.return_look_up_table(),
        models.em_per_class,
        constraints=DEFAULT_LIMITS,
        log=lambda *_, **__: None,
    )
    fractions = fractions[:k].reshape(k, -1).T.clip(0)
    with np.errstate(invalid="ignore"):
        return fractions / fractions.sum(axis=1, keepdims=True)


METHODS = {
    "unmix_classes": ours,
    "MESMA, up to 2 classes (its default)": lambda *scene: mesma(*scene, 2),
    "MESMA, up to 3 classes": lambda *scene: mesma(*scene, 3),
}


def compare(name, berlin):
    column, sensor = CASES[name]
    classes = np.unique(berlin.attributes[column], return_inverse=True)[1]
    spectra = berlin.values
    if sensor is not None:
        spectra = berlin.resampled(sensor[0], "nm", sensor.shape[1], sensor[1])
    scenes = [simulate(spectra, classes, np.random.default_rng(seed)) for seed in range(SPLITS)]
    ours(scenes[0][0], *scenes[0][2:])  # loads the compiled code
    errors, seconds = {}, {}
    for method, run in METHODS.items():
        start = time.process_time()
        errors[method] = np.concatenate([run(cube, *given) - true for cube, true, *given in scenes])
        seconds[method] = time.process_time() - start
    # MESMA is not charged for the pixels that it gives up on.
    modelled = np.isfinite([*errors.values()]).all(axis=(0, 2))
    for method, error in errors.items():
        yield (
            f"{classes.max() + 1} classes, {spectra.shape[1]} bands",
            method,
            f"{np.sqrt(np.mean(error[modelled] ** 2)):.3f}",
            f"{np.isnan(error[:, 0]).mean():.0%}",
            f"{seconds[method] / seconds['unmix_classes']:.1f}",
        )


def main():
    arguments = command_line(__doc__, CASES).parse_args()
    berlin = sa.read_spectra(arguments.data / "formats" / "library_berlin.sli", scale=1e-4)
    with threadpool_limits(1):
        rows = [row for name in arguments.names or CASES for row in compare(name, berlin)]
    print(table(["Scene", "Method", "RMSE of cover", "Unmodelled", "Time, as a ratio"], rows))


if __name__ == "__main__":
    main()
