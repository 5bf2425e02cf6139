import re
from itertools import combinations

import numpy as np
import pytest
from skimage.color import deltaE_ciede2000, rgb2lab

from sparse_archetypes.colors import palette, to_rgb

# Viénot, Brettel and Mollon (1999): another model than the one that the palette is built on.
VISIONS = {
    "normal": np.eye(3),
    "protan": [[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]],
    "deutan": [[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]],
}


def luminance(color):
    return to_rgb(color) ** 2.2 @ [0.2126, 0.7152, 0.0722]


@pytest.mark.parametrize("k", [0, 1, 6, 7, 255])
def test_colours_are_distinct_and_do_not_depend_on_k(k):
    colors = palette(k)
    assert len(set(colors)) == k
    assert all(re.fullmatch("#[0-9a-f]{6}", color) for color in colors)
    assert colors == palette(k + 3)[:k]


@pytest.mark.parametrize("vision", VISIONS)
@pytest.mark.parametrize(("k", "least_difference"), [(4, 10), (8, 5)])
def test_colour_blind_users_can_tell_them_apart(vision, k, least_difference):
    linear = np.array([to_rgb(color) for color in palette(k)]) ** 2.2
    seen = rgb2lab(np.clip(linear @ np.transpose(VISIONS[vision]), 0, 1) ** (1 / 2.2))
    assert min(deltaE_ciede2000(a, b) for a, b in combinations(seen, 2)) > least_difference


@pytest.mark.parametrize("background", ["#262930", "#ffffff"])
def test_colours_stand_out_from_dark_and_light(background):
    for color in palette(40):
        low, high = sorted([luminance(color) + 0.05, luminance(background) + 0.05])
        assert high / low > 1.8
