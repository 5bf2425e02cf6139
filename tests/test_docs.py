"""The manual's code runs, and its links lead somewhere."""

import doctest
import re
import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import matplotlib.pyplot as plt
import pytest
import yaml

import sparse_archetypes
from sparse_archetypes.settings import Settings

ROOT = Path(__file__).parents[1]
PACKAGE = Path(sparse_archetypes.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|\b(?:src|href)=\"([^\"]+)\"")
MODULES_WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def relative_links(page):
    targets = (markdown or html for markdown, html in LINK.findall(prose(page)))
    return [unquote(target) for target in targets if not re.match(r"[a-z]+:", target)]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Run a page's Python blocks in order in an empty folder, and return their variables."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def run(name):
        blocks = FENCED.findall((ROOT / name).read_text(encoding="utf-8"))
        code = [text for language, text in blocks if language == "python"]
        assert code, f"{name} has no Python block"
        variables = {}
        for number, text in enumerate(code, 1):
            exec(compile(text, f"{name}, block {number}", "exec"), variables)
        return variables

    yield run
    plt.close("all")


def assert_pictures_were_drawn(name):
    shown = {Path(link).name for link in relative_links(ROOT / name) if link.endswith(".png")}
    assert shown == {path.name for path in Path().glob("*.png")}


def test_the_readme_runs(run_page):
    variables = run_page("README.md")
    assert any(isinstance(value, sparse_archetypes.Unmixing) for value in variables.values())


def test_the_remote_sensing_walk_through_runs_as_it_says(run_page):
    variables = run_page("docs/remote-sensing.md")
    assert_pictures_were_drawn("docs/remote-sensing.md")
    assert variables["suggestion"].n_archetypes == 4
    assert sparse_archetypes.load("pines_result").n_archetypes == 5


def test_the_microscopy_walk_through_runs_as_it_says(run_page):
    variables = run_page("docs/microscopy.md")
    assert_pictures_were_drawn("docs/microscopy.md")
    dyes = variables["dyes"]
    assert sorted(variables["result"].names) == sorted(dyes.names)
    assert variables["ratios"] == pytest.approx([1, 1, 1, 2.5], rel=0.04)
    assert variables["after"] / variables["before"] == pytest.approx([1, 1, 1, 3], rel=0.04)
    learned = variables["partly"].spectra[3:]
    assert sparse_archetypes.metrics.matched_angle(learned, dyes.values[:1]) < 5


def test_the_movie_page_runs_as_it_says(run_page):
    cells = run_page("docs/movies.md")["cells"]
    assert cells.warnings == [] and any("bleaching" in note for note in cells.notes)
    assert Path("movie-cells.png").exists()


@pytest.mark.parametrize("module", MODULES_WITH_EXAMPLES)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(import_module(module))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    assert [link for link in relative_links(page) if not resolves(page, link)] == []


def test_a_new_page_and_every_public_name_reach_the_site(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    (tmp_path / "docs" / "new.md").write_text("# A new page\n\nSee the [licence](../LICENSE).\n")
    config = {"INHERIT": str(ROOT / "mkdocs.yml"), "hooks": [str(ROOT / "scripts/site_hooks.py")]}
    (tmp_path / "mkdocs.yml").write_text(yaml.safe_dump(config))
    subprocess.run([sys.executable, "-m", "mkdocs", "build"], cwd=tmp_path, check=True)

    page = (tmp_path / "site" / "api.html").read_text(encoding="utf-8")
    assert 'href="new.html"' in page
    assert [n for n in sparse_archetypes.__all__ if f'id="sparse_archetypes.{n}"' not in page] == []


def test_the_table_of_options_follows_from_their_declarations():
    script = runpy.run_path(str(ROOT / "scripts" / "options_table.py"))
    text = script["PAGE"].read_text(encoding="utf-8")
    advice = "docs/reference.md is out of date. Run: python scripts/options_table.py"
    assert text == script["up_to_date"](text), advice
    assert [name for name in Settings.names() if f"| `{name}` |" not in text] == []


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == sparse_archetypes.__version__
