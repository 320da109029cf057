"""Export the notebooks to `multicate/`; with `--check`, report any difference instead."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parent.parent
EXPORTED = re.compile(r"^#\s*\|\s*export", re.MULTILINE)
ASSERTION = re.compile(r"^ *(assert |[\w.]*\.assert_\w+\()", re.MULTILINE)


def modules(root):
    """Return the library's source files, by path."""
    paths = (path for path in (root / "multicate").rglob("*.py") if path.name != "_modidx.py")
    return {path.relative_to(root): path.read_bytes() for path in paths}


def exported():
    """Return what a clean export writes: a renamed module leaves nothing behind."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copy(ROOT / "settings.ini", copy)
        shutil.copytree(ROOT / "nbs", copy / "nbs")
        for path, text in modules(ROOT).items():
            if path.name in ("__init__.py", "__main__.py"):
                (copy / path).parent.mkdir(parents=True, exist_ok=True)
                (copy / path).write_bytes(text)
        subprocess.run([Path(sys.executable).with_name("nbdev_export")], cwd=copy, check=True)
        return modules(copy)


def export():
    """Make `multicate/` equal to a clean export."""
    old, new = modules(ROOT), exported()
    for path in old.keys() - new.keys():
        (ROOT / path).unlink()
    for path, text in new.items():
        if old.get(path) != text:
            (ROOT / path).parent.mkdir(parents=True, exist_ok=True)
            (ROOT / path).write_bytes(text)


def misplaced(sources):
    """Yield each module that is not named after its chapter."""
    for path, text in sorted(sources.items()):
        chapter = Path("nbs", *path.parts[1:-1], path.stem.lstrip("_") + ".ipynb").as_posix()
        if not path.name.startswith("__") and f"{chapter}.\n".encode() not in text:
            yield f"{path} must be exported by {chapter}"


def lacks_check(cells):
    """Say whether a chapter exports code, and asserts nothing in the cells that it keeps."""
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    kept = [source for source in code if not EXPORTED.search(source)]
    return len(kept) < len(code) and not any(map(ASSERTION.search, kept))


def chapter_problems(root):
    """Yield each chapter that holds outputs, has no check, or is not in the contents."""
    contents = (root / "_toc.yml").read_text(encoding="utf-8").split()
    for path in sorted((root / "nbs").rglob("*.ipynb")):
        name, cells = path.relative_to(root), nbformat.read(path, as_version=4).cells
        if any(cell.get("outputs") for cell in cells):
            yield f"{name} holds outputs: clear them before you commit"
        if lacks_check(cells):
            yield f"{name} exports code but has no check: add a cell with an `assert`"
        if name.with_suffix("").as_posix() not in contents:
            yield f"{name} is not in _toc.yml"


def problems():
    """Yield each way in which the library, the chapters and the contents disagree."""
    old, new = modules(ROOT), exported()
    for path in sorted(old.keys() | new.keys()):
        if old.get(path) != new.get(path):
            yield f"{path} differs from its chapter: edit the chapter, then run `make export`"
    yield from misplaced(new)
    yield from chapter_problems(ROOT)


if __name__ == "__main__":
    if "--check" in sys.argv:
        sys.exit("\n".join(problems()) or None)
    export()
