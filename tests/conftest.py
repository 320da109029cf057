import os
from pathlib import Path

import pytest
from browser import Browser, find_chromium
from garbage import collect_rarely
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")

LONGEST = ["test_distributed", "test_awkward_studies", "test_marketing_guide", "test_scale"]


def pytest_configure():
    collect_rarely()


def pytest_collection_finish():
    """Spare the collector the modules that the tests have imported."""
    collect_rarely()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Start the longest files first, so that the processes end together."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.fixture(scope="session")
def reference():
    """Find a reference file or folder, which the project does not ship."""
    folder = os.environ.get("MULTICATE_REFERENCE_DATA")
    if not folder:
        pytest.skip("set MULTICATE_REFERENCE_DATA to the folder of reference files")

    def find(name):
        path = Path(folder) / name
        assert path.exists(), f"MULTICATE_REFERENCE_DATA is set, but {path} is missing"
        return path

    return find


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if (program := find_chromium()) is None:
        assert not os.environ.get("MULTICATE_REQUIRE_BROWSER"), "no Chromium is on the PATH"
        pytest.skip("these tests need Chromium or Chrome on the PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def short_curves():
    """Give the curves few points, since they take most of a policy's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("multicate.policy._problem.BUDGETS", 1)
        patch.setattr("multicate.policy._guardrails.TRADE_OFF_POINTS", 3)
        yield


@pytest.fixture(scope="module")
def blank_figures():
    """Leave a page's figures undrawn, since they take a third of a command's time."""
    from multicate.report import _svg

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_svg, "svg_figure", lambda _: _svg.SvgFigure(narrow=[]))
        yield
