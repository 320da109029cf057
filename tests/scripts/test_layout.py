"""The tests are arranged as the library is."""

from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_each_package_has_a_folder_of_tests():
    packages = {path.parent.name for path in ROOT.glob("multicate/*/__init__.py")}
    tested = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert "learners" in packages
    assert packages - tested == set()
