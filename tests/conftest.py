import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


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
