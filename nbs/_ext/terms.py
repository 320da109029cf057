"""A Sphinx extension that tells the book's search which page explains each term of the glossary.

An entry's names are its heading, any abbreviation in brackets there, and each phrase in italics.
Its first link is to the page that explains them. The paper's tables and figures are terms too, as
its map lists them. `search.js` reads what this writes.
"""

import json
import re
from pathlib import Path

from docutils import nodes

GLOSSARY, MAP, SOURCE = "nbs/reference/glossary", "nbs/paper/map", "nbs/source/index"


def first_link(app, home, node):
    """Return the first page that a part of the page `home` links to, if there is one."""
    pages = {app.builder.get_relative_uri(home, page): page for page in app.env.found_docs}
    links = (link.get("refuri", "").partition("#")[0] for link in node.findall(nodes.reference))
    return next((pages[link] for link in links if link in pages), None)


def entries(app):
    """Yield each entry's names, its place, and the page that explains it, if it has one."""
    doctree = app.env.get_and_resolve_doctree(GLOSSARY, app.builder)
    for item in doctree.findall(nodes.definition_list_item):
        term = item.next_node(nodes.term)
        names = re.split(r" \(|\)", term.astext().rstrip(")"))
        names += [phrase.astext() for phrase in item.findall(nodes.emphasis)]
        page = first_link(app, GLOSSARY, item)
        yield {"names": names, "home": GLOSSARY, "anchor": term["ids"][0], "page": page}


def exhibits(app):
    """Yield the same for each of the paper's tables and figures."""
    for table in app.env.get_and_resolve_doctree(MAP, app.builder).findall(nodes.table):
        kind = table.next_node(nodes.entry).astext()
        for row in table.next_node(nodes.tbody) if kind in ("Table", "Figure") else ():
            names = [f"{kind} {number}" for number in row[0].astext().split(", ")]
            page = first_link(app, MAP, row)
            yield {"names": names, "home": MAP, "anchor": table.parent["ids"][0], "page": page}


def pages_under(env, page):
    """Yield a page, and all that the contents list below it."""
    yield page
    for child in env.toctree_includes.get(page, []):
        yield from pages_under(env, child)


def write_terms(app, error):
    """Write the entries, and the pages that the search should list last."""
    if error is None and app.builder.format == "html" and GLOSSARY in app.env.found_docs:
        source = list(pages_under(app.env, SOURCE))
        book = {"entries": [*entries(app), *exhibits(app)], "source": source}
        script = f"const BOOK_TERMS = {json.dumps(book)};\n"
        Path(app.outdir, "_static", "terms.js").write_text(script, encoding="utf-8")


def setup(app):
    """Register the extension."""
    app.add_js_file("terms.js")
    app.connect("build-finished", write_terms)
    return {"parallel_read_safe": True}
