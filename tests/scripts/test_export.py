"""`make drift` refuses a chapter that exports code and checks none of it."""

import pytest

nbformat = pytest.importorskip("nbformat")  # `make lowest` has none of the book's tools
export = pytest.importorskip("export")

EXPORTED = "#| export\ndef double(x):\n    assert x > 0\n    return 2 * x"


@pytest.mark.parametrize(
    ("cells", "refused"),
    [
        ([EXPORTED], True),
        (["#| fold\n#|export\nassert True"], True),
        ([EXPORTED, "double(1)  # assert that it runs"], True),
        ([EXPORTED, "assert double(1) == 2"], False),
        ([EXPORTED, "#| hide\nfor x in (1, 2):\n    assert double(x) > x"], False),
        ([EXPORTED, "np.testing.assert_allclose(double(1), 2)"], False),
        (["print('A guide exports nothing.')"], False),
    ],
)
def test_a_chapter_that_exports_needs_a_check_of_its_own(cells, refused, tmp_path):
    prose = nbformat.v4.new_markdown_cell("assert nothing here")
    chapter = nbformat.v4.new_notebook(cells=[prose, *map(nbformat.v4.new_code_cell, cells)])
    (tmp_path / "nbs").mkdir()
    nbformat.write(chapter, tmp_path / "nbs/double.ipynb")
    (tmp_path / "_toc.yml").write_text("- file: nbs/double")
    found = list(export.chapter_problems(tmp_path))
    assert ["has no check" in problem for problem in found] == ([True] if refused else [])
