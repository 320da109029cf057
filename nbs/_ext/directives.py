"""A Sphinx extension that keeps nbdev's `#|` directives off the page."""

from itertools import takewhile

from docutils import nodes


def strip_directives(app, doctree):
    """Drop each code cell's leading directives, and the whole cell if it is hidden or empty."""
    for cell in list(doctree.findall(nodes.container)):
        block = next(cell.findall(nodes.literal_block), None)
        if cell.get("nb_element") != "cell_code" or block is None:
            continue
        lines = block.astext().splitlines()
        found = list(takewhile(lambda line: line.replace(" ", "").startswith("#|"), lines))
        code = "\n".join(lines[len(found) :]).strip("\n")
        if not code or "#|hide" in (line.replace(" ", "") for line in found):
            cell.parent.remove(cell)
        elif found:
            block.rawsource = code
            block[:] = [nodes.Text(code)]


def setup(app):
    """Register the extension."""
    app.connect("doctree-read", strip_directives)
    return {"parallel_read_safe": True}
