"""Heterogeneous effects of several treatments: what each does, and for whom.

The public names are listed in `__init__.pyi`. Each loads on first use, so that the command line
starts quickly. Modules whose names begin with an underscore are private.
"""

__version__ = "0.1.0"

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
