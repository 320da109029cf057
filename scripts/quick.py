"""Run the chapters and tests that depend on a change, nearest first, until the time is up."""

import argparse
import ast
import io
import json
import signal
import subprocess
import sys
import time
from collections import Counter, defaultdict, deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import grimp
import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = "multicate"
HELPER_FOLDERS = ["tests", "nbs/_ext", "scripts", "benchmarks"]  # tests import from these
SECONDS = 105  # of two minutes; the rest is for starting and stopping
NBVAL = ["--nbval-lax", "--nbval-current-env"]


def changed_files(root, since):
    """Return the files that differ from a commit, and those that Git does not track yet."""
    commands = [["diff", "--name-only", since], ["ls-files", "--others", "--exclude-standard"]]
    listings = [subprocess.check_output(["git", *each], cwd=root, text=True) for each in commands]
    return [Path(line) for listing in listings for line in listing.splitlines()]


def module_name(path):
    """Return the name by which a file is imported, or None if it is not a module."""
    if path.suffix not in (".py", ".pyi"):
        return None
    if path.parts[0] != PACKAGE:
        return path.stem
    return ".".join(path.with_suffix("").parts).removesuffix(".__init__")


def exported_module(chapter):
    """Return the file to which a chapter would export."""
    folders = chapter.parts[1:-1]
    return Path(PACKAGE, *folders, f"_{chapter.stem}.py" if folders else f"{chapter.stem}.py")


def source_code(path):
    """Return a module's text, or a chapter's code cells."""
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".ipynb":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def imported_names(code):
    """Return the dotted names that some code imports, or reads from the imported package."""
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except SyntaxError:  # running the file will report it
        return set()
    names, aliases = set(), set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and not node.level:
            names |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
        elif isinstance(node, ast.Import):
            names |= {each.name for each in node.names}
            aliases |= {each.asname or PACKAGE for each in node.names if each.name == PACKAGE}
    uses = {node for node in nodes if isinstance(node, ast.Name) and node.id in aliases}
    reads = [node for node in nodes if isinstance(node, ast.Attribute) and node.value in uses]
    if len(reads) < len(uses):  # as in getattr(multicate, name), which may read any public name
        names.add(f"{PACKAGE}.*")
    return names | {f"{PACKAGE}.{node.attr}" for node in reads}


def lazy_names(root):
    """Return the modules behind each name that an `__init__.pyi` loads on first use."""
    homes = defaultdict(set)
    for stub in (root / PACKAGE).rglob("__init__.pyi"):
        package = module_name(stub.relative_to(root))
        for node in ast.parse(source_code(stub)).body:
            for each in node.names if isinstance(node, ast.ImportFrom) else []:
                home = f"{package}.{node.module or each.name}"
                homes[f"{package}.{each.name}"].add(home)
                homes[f"{package}.*"].add(home)
    for name in [name for name in homes if f"{name}.*" in homes]:  # a lazy subpackage
        homes[name] |= homes[f"{name}.*"]
        homes[f"{PACKAGE}.*"] |= homes[f"{name}.*"]
    return homes


def find_checks(root):
    """Return the chapters and the test files, but not the tests that need the built book."""
    found = [*root.glob("nbs/**/*.ipynb"), *root.glob("tests/**/test_*.py")]
    paths = [path.relative_to(root) for path in found if ".ipynb_checkpoints" not in path.parts]
    return [path for path in paths if not path.is_relative_to("tests/book")]


def find_importers(root, library):
    """Return the direct importers of each module: modules by name, and checks by path.

    `library` is grimp's graph. It sees neither the checks nor the lazy names, which are added here.
    """
    importers, homes = defaultdict(set), lazy_names(root)
    for module in library.modules:
        importers[module] |= library.find_modules_that_directly_import(module)
    patterns = [f"{PACKAGE}/**/*.py", *(f"{folder}/*.py" for folder in HELPER_FOLDERS)]
    modules = [path.relative_to(root) for pattern in patterns for path in root.glob(pattern)]
    files = {path: module_name(path) for path in modules}
    for path, importer in (files | {path: path for path in find_checks(root)}).items():
        for name in imported_names(source_code(root / path)):
            for module in homes.get(name, [name]):
                importers[module].add(importer)
    return importers


def import_distances(starts, importers):
    """Return the fewest imports that lead from each dependent module or check to any start."""
    distances, waiting = dict.fromkeys(starts, 0), deque(starts)
    while waiting:
        imported = waiting.popleft()
        for importer in importers.get(imported, set()) - distances.keys():
            distances[importer] = distances[imported] + 1
            waiting.append(importer)
    return distances


def select(root, changed, importers):
    """Return the checks that depend on the changed files, nearest first.

    A package's own tests count as direct importers, since most reach it through public names. So do
    the tests that name a changed page or data file, and those in the folder of a changed sample.
    """
    checks = find_checks(root)
    modules = filter(None, map(module_name, changed))
    distances = import_distances([*changed, *modules], importers)
    folders = {path.parts[1] for path in changed if path.parts[0] == PACKAGE}
    folders |= {p.parts[1] for p in changed if p.parts[0] == "tests" and p not in checks}
    names = [path.name for path in changed if path not in checks and path.parts[0] != PACKAGE]
    for test in (path for path in checks if path.suffix == ".py"):
        if test.parts[1] in folders or any(name in source_code(root / test) for name in names):
            distances[test] = min(distances.get(test, 1), 1)
    reached = [path for path in checks if path in distances]
    return sorted(reached, key=lambda path: (distances[path], path.parts[1] not in folders, path))


class Outcome(NamedTuple):
    """What pytest printed, the files that it finished, and whether nothing failed."""

    output: str
    finished: list[Path]
    passed: bool


class TimedRun:
    """A pytest plugin that keeps the files in order, and stops the run at a deadline."""

    def __init__(self, files, deadline):
        self.files, self.deadline = files, deadline
        self.collected, self.ended = Counter(), Counter()  # tests, by file
        self.timed_out = self.failed = False

    def stop(self, *_):
        """Interrupt the run, as Ctrl-C would."""
        self.timed_out = True
        raise KeyboardInterrupt("the time is up")

    def pytest_collection(self):
        """Set the alarm."""
        signal.signal(signal.SIGALRM, self.stop)
        signal.setitimer(signal.ITIMER_REAL, max(self.deadline - time.time(), 0.01))

    def pytest_collection_finish(self, session):
        """Order the tests as their files were given, and count each file's."""
        places = {path: place for place, path in enumerate(self.files)}
        session.items.sort(key=lambda item: places[item.path])
        self.collected.update(item.path for item in session.items)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        """Count a test once it has ended."""
        if self.timed_out:  # the last test swallowed the interruption
            self.stop()
        result = yield
        self.ended[item.path] += not self.timed_out
        return result

    def pytest_runtest_logreport(self, report):
        """Note a failure, unless it is that of a command which caught the interruption."""
        self.failed |= report.failed and not self.timed_out

    def pytest_collectreport(self, report):
        """Note a file that could not be collected."""
        self.failed |= report.failed

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self):
        """Cancel the alarm, so that the fixtures are closed in peace."""
        signal.setitimer(signal.ITIMER_REAL, 0)


def run(files, deadline):
    """Run some files, by absolute path, in order, until `time.time()` reaches the deadline."""
    if time.time() >= deadline:
        return Outcome("", [], True)
    timed = TimedRun(files, deadline)
    options = NBVAL if files[0].suffix == ".ipynb" else []
    with redirect_stdout(io.StringIO()) as output:
        status = pytest.main(["-q", *options, *map(str, files)], plugins=[timed])
    finished = [path for path, count in timed.ended.items() if count == timed.collected[path]]
    passed = status == pytest.ExitCode.OK or (timed.timed_out and not timed.failed)
    return Outcome(output.getvalue(), finished, passed)


def summary(selected, finished):
    """Return the text that says what ran, and what is left to `make test`."""
    left = [path for path in selected if path not in finished]
    lines = [f"{len(selected)} chapters and test files depend on the change; {len(finished)} ran."]
    if left:
        lines.append(f"NOT RUN, or not to the end, and left to `make test`: {len(left)} files.")
    by_folder = defaultdict(list)
    for path in left:
        by_folder[path.parent].append(path.stem)
    lines += [f"  {folder}/: {', '.join(names)}" for folder, names in by_folder.items()]
    return "\n".join([*lines, "Only `make test` builds the book and tests its pages."])


def main():
    """Select the checks, and run the chapters beside the tests. Return the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="take these as the changed files")
    parser.add_argument("--since", default="HEAD", help="the commit to compare with")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="the time allowed")
    parser.add_argument("--list", action="store_true", help="print the selection, and run nothing")
    options = parser.parse_args()
    deadline = time.time() + options.seconds
    if missing := [str(path) for path in options.files if not path.is_file()]:
        parser.error(f"no such file: {', '.join(missing)}")
    named = [path.resolve().relative_to(ROOT) for path in options.files]
    named += [exported_module(path) for path in named if path.suffix == ".ipynb"]
    importers = find_importers(ROOT, grimp.build_graph(PACKAGE, cache_dir=None))
    selected = select(ROOT, named or changed_files(ROOT, options.since), importers)
    if options.list:
        print(*selected, sep="\n")
        return 0
    batches = [[ROOT / p for p in selected if p.suffix == suffix] for suffix in (".ipynb", ".py")]
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        runs = [pool.submit(run, files, deadline) for files in batches if files]
        outcomes = [each.result() for each in runs]
    finished = [path.relative_to(ROOT) for each in outcomes for path in each.finished]
    print(*(each.output for each in outcomes), summary(selected, finished), sep="\n")
    return 0 if all(each.passed for each in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
