"""``report.html``: one page with no script and no link to anything outside it."""

import base64
import dataclasses
import html
import io
import math
from importlib import resources
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

from sparse_archetypes import __version__
from sparse_archetypes.report import findings
from sparse_archetypes.report.preview import RESIDUAL_COLORMAP, Preview
from sparse_archetypes.report.spectra_plot import curves, draw_spectra, scaled_to_unit
from sparse_archetypes.report.totals import Totals
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.wording import one_line

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TALLEST_MAP = 560  # CSS pixels
_LONGEST_SETTING = 160


def report_page(result: Unmixing, preview: Preview, totals: Totals) -> str:
    """Return the page for a result whose `preview` has been filled."""
    style = resources.files("sparse_archetypes.report").joinpath("page.css").read_text("utf-8")
    title = _text(findings.title(result))
    sides = " &times; ".join(f"{side:,}" for side in result.labels.shape)
    origin = f" from {_text(result.source)}" if result.source else ""
    figures = findings.headline(result).items()
    headline = "".join(f"<div><b>{value}</b> {label}</div>" for label, value in figures)
    warnings = _listing("Warnings", result.warnings)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
<p class="quiet">{sides} pixels{origin}</p>
<div class="headline">{headline}</div>
{warnings and f'<section class="warnings">{warnings}</section>'}
{_totals(result, totals)}
{_listing("Not explained", findings.unexplained_lines(result))}
{_spectra(result)}
{_whole_maps(result, preview)}
{_archetypes(result, preview, totals)}
{_listing("Library entries used", findings.entry_lines(result))}
{_listing("Notes", result.notes)}
<div class="tables">{_settings(result)}{_section("Fit", findings.fit_facts(result))}</div>
<footer class="quiet">Made by sparse-archetypes {__version__}.</footer>
</body>
</html>
"""


def _spectra(result: Unmixing) -> str:
    is_movie = isinstance(result, MovieUnmixing)
    height = float(np.clip(0.3 * result.n_archetypes + 1, 3, 9)) if is_movie else 3.8
    figure = Figure(figsize=(11, height))
    draw_spectra(figure.add_axes((0.075, 0.5 / height, 0.9, 1 - 0.75 / height)), result)
    svg = io.BytesIO()
    with rc_context({"svg.hashsalt": "fixed"}):  # the same result gives the same page
        figure.savefig(svg, format="svg", metadata={"Date": None})
    heading = "Time courses" if is_movie else "Spectra"
    legend = "".join(f"<span>{_name(result, i)}</span>" for i in range(result.n_archetypes))
    return (
        f'<h2>{heading}</h2><img class="plot" alt="{heading}" '
        f'src="{_embedded(svg.getvalue(), "svg+xml")}"><div class="legend">{legend}</div>'
    )


def _whole_maps(result: Unmixing, preview: Preview) -> str:
    def figure(heading: str, picture: np.ndarray, scale: str = "", kind: str = "") -> str:
        image = _map(preview, picture, heading)
        return f'<figure class="{kind}"><h3>{heading}</h3><div>{image}{scale}</div></figure>'

    is_movie = isinstance(result, MovieUnmixing)
    clusters, figures = preview.cluster_map(), ""
    for name in findings.shown_maps(result):
        heading = "All footprints" if is_movie else f"All {name}"
        figures += figure(heading, preview.composite(name), kind=name)
    figures += figure("Cluster map", clusters)
    ramp = [to_hex(color) for color in colormaps[RESIDUAL_COLORMAP](np.linspace(0, 1, 9))]
    scale = _scale(ramp, preview.peak("residual"))
    figures += figure("Residual (RMS)", preview.residual_map(), scale)
    has_gaps = not preview.maps["labels"].values.all()
    gaps = "Pixels that were left out are black. "
    if not preview.is_black_without_data:
        gaps = "Grey is where there is no value. "
    caption = gaps * has_gaps + preview.caption()
    switch = _switch(findings.shown_maps(result))
    return f'<h2>Maps</h2>{switch}<p class="quiet">{_text(caption)}</p>' + _grid(
        figures, 300, preview.aspect(clusters)
    )


def _switch(names: list[str]) -> str:
    """Return buttons for the kinds of map. The style sheet hides those that are not chosen."""
    buttons = (
        f'<input type="radio" name="shown" id="{name}"{" checked" * (name == names[0])}>'
        f'<label for="{name}"><b>{name.capitalize()}</b>: {findings.MAP_MEANINGS[name]}</label><br>'
        for name in names
    )
    return "".join(buttons) if len(names) > 1 else ""


def _totals(result: Unmixing, totals: Totals) -> str:
    if isinstance(result, MovieUnmixing):
        return ""
    rows = [findings.total_facts(result, totals, index) for index in range(result.n_archetypes)]
    head = "".join(f"<th>{label}</th>" for label in ("", *rows[0]))
    body = "".join(
        f"<tr><td>{_name(result, index)}</td>"
        f"{''.join(f'<td>{_text(fact)}</td>' for fact in facts.values())}</tr>"
        for index, facts in enumerate(rows)
    )
    table = f'<table class="totals"><tr>{head}</tr>{body}</table>'
    return f"<h2>Totals</h2><p>{findings.lead(result)}</p>{table}"


def _archetypes(result: Unmixing, preview: Preview, totals: Totals) -> str:
    positions, values = curves(result.wavelengths, result.spectra)
    heights = scaled_to_unit(values)
    cards = []
    for index, facts in enumerate(findings.archetype_facts(result, totals)):
        color, maps = result.colors[index], ""
        for name in findings.shown_maps(result):
            picture = preview.archetype_map(name, index)
            image = _map(preview, picture, f"{result.names[index]}: {name}")
            scale = _scale(["#000", color], preview.peak(name, index))
            maps += f'<div class="{name}">{image}{scale}</div>'
        terms = "".join(f"<dt>{key}:</dt> <dd>{_text(fact)}</dd>" for key, fact in facts.items())
        curve = _small_curve(positions, heights[index], color)
        card = f"<h3>{_name(result, index)}</h3><div>{maps}{curve}<dl>{terms}</dl></div>"
        cards.append(f"<figure>{card}</figure>")
    tile = {3: 300, 4: 240}.get(max(result.n_archetypes, 3), 190)
    if result.labels.ndim > 2:
        tile = max(tile, 300)
    heading = "Footprints" if isinstance(result, MovieUnmixing) else "Archetypes"
    return f"<h2>{heading}</h2>" + _grid("\n".join(cards), tile, preview.aspect(picture))


def _settings(result: Unmixing) -> str:
    defaults = {field.name: field.default for field in dataclasses.fields(Settings)}
    changed: dict[str, str] = {}
    unchanged: dict[str, str] = {}
    for name, value in result.settings.items():
        text = findings.setting_text(value)
        is_default = name in defaults and text == findings.setting_text(defaults[name])
        if len(text) > _LONGEST_SETTING:
            text = text[:_LONGEST_SETTING] + "… (in full in result.json)"
        (unchanged if is_default else changed)[name] = text
    rest = f"<details><summary>Left at their defaults</summary>{_table(unchanged)}</details>"
    return _section("Settings", changed, rest if unchanged else "")


def _section(heading: str, rows: dict[str, str], rest: str = "") -> str:
    return f"<section><h2>{heading}</h2>{_table(rows)}{rest}</section>" if rows or rest else ""


def _table(rows: dict[str, str]) -> str:
    cells = (
        f"<tr><th>{_text(key)}</th><td>{_text(value)}</td></tr>" for key, value in rows.items()
    )
    return f"<table>{''.join(cells)}</table>"


def _listing(heading: str, sentences: list[str]) -> str:
    items = "".join(f"<li>{_text(sentence)}</li>" for sentence in sentences)
    return items and f"<h2>{heading}</h2><ul>{items}</ul>"


def _grid(figures: str, tile: int, aspect: float) -> str:
    width = 500 if aspect > 2.5 else tile
    return f'<div class="grid" style="--tile: min({width}px, 100%)">{figures}</div>'


def _name(result: Unmixing, index: int) -> str:
    swatch = f'<i class="swatch" style="background: {result.colors[index]}"></i>'
    name = result.names[index]
    has_label = name.split()[-1:] == [str(index + 1)]
    return swatch + ("" if has_label else f"{index + 1}. ") + _text(name)


def _map(preview: Preview, picture: np.ndarray, description: str) -> str:
    png = io.BytesIO()
    image = Image.fromarray(picture)
    if image.getcolors(256):  # a palette holds these exactly, in a third of the bytes
        packed, indices = np.unique(picture.view(np.uint32)[..., 0], return_inverse=True)
        image = Image.fromarray(indices.astype(np.uint8))
        image.putpalette(packed.tobytes(), "RGBA")
    image.save(png, "PNG", compress_level=3)
    aspect = preview.aspect(picture)
    size = f"aspect-ratio: {aspect:.4f}; width: min(100%, {aspect * _TALLEST_MAP:.0f}px)"
    source = _embedded(png.getvalue(), "png")
    return f'<img class="map" alt="{_text(description)}" style="{size}" src="{source}">'


def _scale(colors: list[str], peak: float) -> str:
    bar = f'<i style="background: linear-gradient(to right, {", ".join(colors)})"></i>'
    return f'<div class="scale">0{bar}{findings.number(peak)}</div>'


def _small_curve(positions: np.ndarray, heights: np.ndarray, color: str) -> str:
    across = 1000 * (positions - positions[0]) / (np.ptp(positions) or 1)
    steps, pen_is_down = [], False
    for x, height in zip(across.tolist(), heights.tolist(), strict=True):
        if is_known := math.isfinite(height):
            point = f"{x:.0f} {100 - 100 * height:.0f}"
            steps.append(f"L{point}" if pen_is_down else f"M{point}h0")
        pen_is_down = is_known
    return (
        '<svg class="curve" viewBox="0 -3 1000 106" preserveAspectRatio="none">'
        f'<path stroke="{color}" d="{"".join(steps)}"/></svg>'
    )


def _embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _text(value: Any) -> str:
    return html.escape(one_line(str(value)))
