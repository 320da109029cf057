"""Collect garbage rarely. The book loads this as a Sphinx extension, and the tests call it too.

By default Python searches for cycles after every 700 new objects, and often through all the old
ones. That takes two fifths of the book's build.
"""

import gc

NEW_OBJECTS = 100_000  # between two searches; some tens of megabytes


def collect_rarely():
    """Leave today's objects out of every search, and search less often."""
    gc.freeze()
    gc.set_threshold(NEW_OBJECTS, 20, 20)


def setup(app):
    """Register the extension."""
    collect_rarely()
    return {"parallel_read_safe": True}
