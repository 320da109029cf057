"""A Sphinx directive that documents a module's public names.

`.. public:: multicate.datasets` covers every name in that module's `__all__`, and
`.. public:: multicate learners` those of `multicate` that come from `multicate.learners`.
Each is followed by its example from `reference/examples.py`. `.. example:: setup` shows one alone.
"""

import inspect
import re
from functools import cache
from importlib import import_module
from pathlib import Path

from docutils import nodes
from sklearn.base import BaseEstimator
from sphinx.util.docutils import SphinxDirective
from sphinx.util.inspect import stringify_signature

EXAMPLES = Path(__file__).parent.parent / "reference" / "examples.py"
# Users construct these and hand them to `analyze`. Only the library calls their methods.
DECLARATIONS = ["Dose", "Factors", "Incomplete", "Ordinal", "Ratio", "Survival", "Visits"]
# Arguments that are there only to be refused with a reason. The reference leaves them out.
NOT_OFFERED = {
    "multicate.distributed.analyze": [
        "outcome_model",
        "propensity_model",
        "nuisances",
        "repeats",
        "adjustment",
        "frequency",
        "intervals",
        "modifiers",
        "received",
        "assigned_at",
    ],
    "multicate.distributed.Analysis.arm_means": ["target"],
    "multicate.distributed.Analysis.ate": ["target"],
    "multicate.distributed.Analysis.contrast": ["target"],
    "multicate.distributed.Analysis.heterogeneity": ["effects"],
    "multicate.distributed.Analysis.report": ["quantiles"],
    "multicate.distributed.Analysis.policy": ["depth", "eligible", "cautious", "min_leaf"],
}


@cache
def examples():
    """Return the code of each example, by its name without `multicate.`."""
    _, *parts = re.split(r"^# %% (.*)\n", EXAMPLES.read_text(encoding="utf-8"), flags=re.MULTILINE)
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return {name: code.strip() for names, code in pairs for name in names.split(", ")}


def offered_signature(app, what, name, value, options, signature, returns):
    """Leave the refused arguments out of a signature."""
    if name not in NOT_OFFERED:
        return None
    given = inspect.signature(value).parameters.values()
    kept = [each for each in given if each.name not in ("self", *NOT_OFFERED[name])]
    return stringify_signature(inspect.Signature(kept), show_annotation=False), returns


def offered_arguments(app, what, name, value, options, lines):
    """Leave the refused arguments out of a NumPy docstring, before Napoleon reads it."""
    if refused := "|".join(NOT_OFFERED.get(name, [])):
        described = rf"^(?:{refused})(?:, \w+)*(?: : .*)?\n(?: +.*\n)+"
        lines[:] = re.sub(described, "", "\n".join(lines), flags=re.MULTILINE).split("\n")


def add_example(app, what, name, value, options, lines):
    """End a docstring with its example."""
    if (short := name.removeprefix("multicate.")) in examples():
        lines += ["", ".. rubric:: Example", "", f".. example:: {short}", ""]


class Example(SphinxDirective):
    """The code of one example."""

    required_arguments = 1

    def run(self):
        """Return it as a block of Python."""
        self.env.note_dependency(str(EXAMPLES))
        code = examples()[self.arguments[0]]
        return [nodes.literal_block(code, code, language="python")]


def package_of(name, value):
    """Return the package that a name comes from. The declarations count as one of their own."""
    return "declarations" if name in DECLARATIONS else value.__module__.split(".")[1]


def members(module, package=""):
    """Return a module's public classes and functions: the base learner, then by name."""
    found = {name: getattr(module, name) for name in module.__all__}
    return {
        name: found[name]
        for name in sorted(found, key=lambda name: (name != "Learner", name.lower()))
        if callable(found[name]) and package in ("", package_of(name, found[name]))
    }


def entry(name, value):
    """Return one name's autodoc directive. Users construct only learners and declarations."""
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    if issubclass(value, Exception):
        return f".. autoexception:: {name}"
    if name in DECLARATIONS:
        return f".. autoclass:: {name}"
    if issubclass(value, BaseEstimator):
        return f".. autoclass:: {name}\n   :members:"
    return f".. autoclass:: {name}()\n   :members:\n   :inherited-members: Mapping"


class Public(SphinxDirective):
    """A table of summaries, and then each docstring."""

    required_arguments = optional_arguments = 1

    def run(self):
        """Write the reStructuredText for the names, and parse it."""
        module, *package = self.arguments
        found = members(import_module(module), *package)
        table = ".. autosummary::\n   :nosignatures:\n" + "".join(f"\n   {name}" for name in found)
        entries = [entry(name, value) for name, value in found.items()]
        return self.parse_text_to_nodes(
            "\n\n".join([f".. currentmodule:: {module}", table, *entries])
        )


def setup(app):
    """Register the extension."""
    app.add_directive("public", Public)
    app.add_directive("example", Example)
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-signature", offered_signature)
    app.connect("autodoc-process-docstring", offered_arguments, priority=400)
    app.connect("autodoc-process-docstring", add_example, priority=600)
    return {"parallel_read_safe": True}
