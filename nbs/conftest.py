"""Start the chapters' kernels quickly, and hand their outputs to the book's cache.

A guide runs in an empty folder, as its download will, so it cannot lean on the repository's files.
"""

import copy
import sys
import tempfile
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import nbval.kernel
import pytest
from _ext.garbage import collect_rarely
from _ext.kernels import ForkServer
from filelock import FileLock
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from jupyter_client.provisioning import local_provisioner

collect_ignore = ["_ext"]
OUTPUTS = defaultdict(list)
GUIDES = Path(__file__).parent / "guide"
FIT_A_PHONE = "__import__('matplotlib').rc('figure', figsize=(4.8, 3), dpi=110)"


def pytest_configure():
    """Save the time that collecting garbage would take."""
    collect_rarely()


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session):
    """Start a kernel again if it dies at birth, as when another process takes its chosen port."""
    start = nbval.kernel.start_new_kernel

    def start_or_retry(*arguments, **options):
        try:
            return start(*arguments, **options)
        except RuntimeError:
            return start(*arguments, **options)

    def start_chapter(*arguments, cwd, **options):
        if not GUIDES.samefile(cwd):
            return start_or_retry(*arguments, cwd=cwd, **options)
        manager, client = start_or_retry(*arguments, cwd=tempfile.mkdtemp(dir=scratch), **options)
        client.execute_interactive(FIT_A_PHONE, silent=True)
        return manager, client

    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as scratch:
        patch.setattr(nbval.kernel, "start_new_kernel", start_chapter)
        patch.setattr(nbval.kernel, "pformat", id)  # it lays out every image for an unread log
        if not forks_kernels(session):
            return (yield)
        with closing(ForkServer()) as server:
            patch.setattr(local_provisioner, "launch_kernel", server.launch)
            return (yield)


def forks_kernels(session):
    """Say whether forking is safe and pays: on Linux, for several chapters in this environment."""
    chapters = {item.path for item in session.items if item.path.suffix == ".ipynb"}
    here = session.config.getoption("nbval_current_env")
    return sys.platform == "linux" and here and len(chapters) > 1


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Record a cell that passed, and cache its chapter after the last one."""
    result = yield
    outputs = OUTPUTS[item.path]
    outputs.append(item.test_outputs)
    if len(outputs) == sum(cell.cell_type == "code" for cell in item.parent.nb.cells):
        cache_chapter(item, outputs)
    return result


def cache_chapter(item, outputs):
    """Store the chapter with its outputs where Jupyter Book looks for it."""
    notebook = copy.deepcopy(item.parent.nb)
    notebook.metadata.setdefault("language_info", {"name": "python"})
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for count, (cell, shown) in enumerate(zip(cells, outputs, strict=True), 1):
        if cell.source.endswith(";"):  # Jupyter hides such a cell's value, but nbval does not
            shown = [output for output in shown if output.output_type != "execute_result"]
        cell.execution_count, cell.outputs = count, shown
    build = item.config.rootpath / "_build"
    build.mkdir(exist_ok=True)
    with FileLock(build / ".cache.lock"):
        get_cache(build / ".jupyter_cache").cache_notebook_bundle(
            CacheBundleIn(notebook, str(item.path)), check_validity=False, overwrite=True
        )
