import base64
import dataclasses
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from sparse_archetypes import MovieUnmixing, Spectra, unmix
from sparse_archetypes.io.writers.plot import save_spectra_plot
from sparse_archetypes.result import Unexplained

AWKWARD = '"><script>$\\alpha{</script> & µ'


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self.text += data

    def picture(self, alt):
        (source,) = [element["src"] for element in self.elements if element.get("alt") == alt]
        png = io.BytesIO(base64.b64decode(source.partition(",")[2]))
        return np.asarray(Image.open(png).convert("RGBA"))


@pytest.fixture
def result(scene, scene_spectra):
    scene[5, 6] = np.nan
    library = Spectra(scene_spectra, names=["sand", "grass", "water"])
    return unmix(scene, 3, library=library, resamples=2, random_state=12345)


def test_the_page_shows_the_findings(result, tmp_path):
    result.warnings.append("Two archetypes are alike.")
    result.notes.append("One band was guessed.")
    text = Page(result.save(tmp_path)).text

    for expected in ("Two archetypes are alike.", "One band was guessed.", "41 of 42", "12345"):
        assert expected in text
    for index, best in enumerate(result.matches):
        assert f"{100 * result.shares[index]:.1f}%" in text
        assert f"{best[1].name} ({best[1].angle:.1f}°)" in text
        assert f"Spread over resamples: {result.spread[index]:.2f}°" in text
        assert str(tuple(result.purest_pixels[index].tolist())) in text


def test_the_pictures_are_the_maps(result, tmp_path):
    result.colors = ["#ff0000", "#00ff00", "#0000ff"]
    page = Page(result.save(tmp_path))

    clusters = page.picture("Cluster map")
    labels = np.where(clusters[..., 3], clusters[..., :3].argmax(-1) + 1, 0)
    np.testing.assert_array_equal(labels, result.labels)
    for index, name in enumerate(result.names):
        levels = page.picture(f"{name}: abundances")[..., index] / 255
        np.testing.assert_allclose(levels, np.nan_to_num(result.abundances[..., index]), atol=0.003)


def test_the_page_is_self_contained_and_typed_text_stays_text(result, tmp_path):
    plain = Page(result.save(tmp_path / "plain"))
    result.names[0] = result.source = result.settings["library"] = AWKWARD
    result.matches[0][0] = result.matches[0][0]._replace(name=AWKWARD)
    result.wavelengths, result.wavelength_unit = np.arange(8.0), AWKWARD
    result.notes = [AWKWARD for _ in result.notes]
    result.warnings = [AWKWARD for _ in result.warnings]

    page = Page(result.save(tmp_path / "awkward", picture=True))

    assert sorted(e["tag"] for e in page.elements) == sorted(e["tag"] for e in plain.elements)
    assert page.text.count(AWKWARD) >= 5
    links = [e[key] for e in page.elements for key in ("src", "href") if key in e]
    assert links
    assert all(link.startswith("data:image/") for link in links)
    assert "url(" not in page.text
    assert Image.open(tmp_path / "awkward" / "overview.png").width > 1000


def test_a_movie_is_shown_as_footprints_and_time_courses(result, tmp_path):
    text = Page(MovieUnmixing(**vars(result)).save(tmp_path, picture=True)).text
    assert all(word in text for word in ("Time courses", "Footprints", "frames used"))
    assert "Spectra" not in text


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?")]
)
def test_the_plot_is_saved_in_the_format_of_its_suffix(result, tmp_path, suffix, start):
    result.names[0] = "$\\broken{$"
    assert save_spectra_plot(result, tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("fields", "name", "is_black"),
    [
        ({"data_kind": "fluorescence"}, "signal", True),
        ({"data_kind": "reflectance"}, "cover", False),
        ({"settings": {"background": "auto"}}, "abundances", True),
    ],
)
def test_the_page_leads_with_the_map_that_suits_the_data(result, tmp_path, fields, name, is_black):
    result = result.replace(**fields)
    page = Page(result.save(tmp_path, picture=True))

    assert [each["id"] for each in page.elements if "checked" in each] == [name]
    totals = np.nansum(result.cover if name == "cover" else result.signal, axis=(0, 1))
    assert all(f"{total:.4g}" in page.text for total in totals)
    picture = page.picture(f"{result.names[0]}: {name}")
    values = getattr(result, name)[:5, :, 0]
    assert np.corrcoef(picture[:5, :, 0].ravel(), values.ravel())[0, 1] > 0.999
    assert picture[5, 6].tolist() == [0, 0, 0, 255 * is_black]
    assert Image.open(tmp_path / "overview.png").width > 1000


def test_the_page_says_what_ran_what_is_missed_and_which_entries_were_used(result, tmp_path):
    result.fit = dataclasses.replace(result.fit, stages=("mip",), mip_gap=1.0, mip_loss=0.02)
    result.unexplained = [Unexplained(result.spectra[0], (2, 3), 4, 12.5)]
    result.entries = {"sand": {"dune": 0.75, "beach": 0.25}}
    text = Page(result.save(tmp_path)).text
    for expected in (result.fit.describe(), "4 pixels like that at (2, 3)", "dune (75.0%)"):
        assert expected in text
    assert "gap 100" not in text
