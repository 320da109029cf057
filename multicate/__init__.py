"""Heterogeneous effects of several treatments: what each does, and for whom.

The public names are listed in `__init__.pyi`. Each loads on first use, so that the command line
starts quickly. Modules whose names begin with an underscore are private.
"""

__version__ = "0.2.0"

from importlib import import_module

import lazy_loader

from .storage._pickles import find_old_modules as _find_old_modules

_find_old_modules()

_listed, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name):  # noqa: ANN001, ANN202
    # `distributed` is not listed, since everything listed must load without Dask.
    return import_module(f"{__name__}.{name}") if name == "distributed" else _listed(name)
