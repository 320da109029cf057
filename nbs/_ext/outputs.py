"""A Sphinx extension that tidies what the chapters print, for someone who did not run them."""

import re

from docutils import nodes

# Python puts a file and a line before a warning, and that line's code after it.
WARNING = re.compile(r"^\S+:\d+: \w*Warning: (.*)(\n  \S.*)?", re.MULTILINE)
# A Dask worker that outlives its scheduler by a moment logs that, with a traceback.
DASK_LOG = re.compile(
    r"^\d{4}-\d\d-\d\d [\d:,]+ - (distributed|tornado)\b.*?(?=^\S+:\d+: \w*Warning: |\Z)",
    re.MULTILINE | re.DOTALL,
)
CELL = re.compile(r"<t[dh][^>]*>(.*?)</t[dh]>")
ROW = re.compile(r"<tr.*?</tr>", re.DOTALL)


def tidy_warnings(text):
    """Leave out the builder's files and lines, and what its clusters logged."""
    return WARNING.sub(r"Warning: \1", DASK_LOG.sub("", text))


def tidy_table(html):
    """Drop the sign of a rounded zero, and write a p-value that rounds to zero as its bound."""
    html = re.sub(r"<td>-(0\.0+)</td>", r"<td>\1</td>", html)
    headings = CELL.findall(first[0]) if (first := ROW.search(html)) else []
    if "p" not in headings:
        return html
    from_the_end = len(headings) - headings.index("p")  # rows differ in their index's cells

    def bounded(row):
        cells = list(CELL.finditer(row[0]))
        cell = cells[-from_the_end] if len(cells) >= from_the_end else None
        if cell is None or not re.fullmatch(r"0\.0+", cell[1]):
            return row[0]
        return f"{row[0][: cell.start(1)]}&lt; {cell[1]}5{row[0][cell.end(1) :]}"

    return ROW.sub(bounded, html)


def tidy_outputs(app, doctree):
    """Tidy each cell's messages and tables."""
    for output in doctree.findall(nodes.container):
        if output.get("nb_element") != "cell_code_output":
            continue
        for block in list(output.findall(nodes.literal_block)):
            if "stderr" in block["classes"]:
                block.rawsource = tidy_warnings(block.astext())
                block[:] = [nodes.Text(block.rawsource)]
                if not block.rawsource.strip():
                    block.parent.remove(block)
        for raw in list(output.findall(nodes.raw)):
            if 'class="dataframe"' in raw.astext():
                raw[:] = [nodes.Text(tidy_table(raw.astext()))]


def setup(app):
    """Register the extension."""
    app.connect("doctree-read", tidy_outputs)
    return {"parallel_read_safe": True}
