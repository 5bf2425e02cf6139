"""MkDocs hooks, so that a new page or a new public name reaches the site with no other edit."""

import re
from pathlib import Path

import sparse_archetypes

NAMES_GO_HERE = "<!-- public names -->"
# A link that leaves docs/ works in the repository, but the site holds no such file.
LINK_INTO_THE_REPOSITORY = re.compile(r"(?<!!)\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")


def on_config(config):
    docs = Path(config.docs_dir)
    pages = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")}
    if unlisted := sorted(pages - set(_pages_in(config.nav))):
        config.nav.append({"More": unlisted})


def _pages_in(entry):
    if isinstance(entry, str):
        yield entry
    else:
        for inner in entry.values() if isinstance(entry, dict) else entry:
            yield from _pages_in(inner)


def on_page_markdown(markdown, *, page, **_):
    names = sorted(sparse_archetypes.__all__, key=str.casefold)
    directives = "\n\n".join(f"::: sparse_archetypes.{name}" for name in names)
    if "/" not in page.file.src_uri:
        markdown = LINK_INTO_THE_REPOSITORY.sub(r"\1 (`\2` in the repository)", markdown)
    return markdown.replace(NAMES_GO_HERE, directives)
