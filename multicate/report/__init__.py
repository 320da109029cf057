"""Plots of an analysis's tables, in the book's style.

The public names are listed in `__init__.pyi`. Matplotlib loads when the first of them is used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
