import os
from pathlib import Path

import pytest


@pytest.fixture
def captures():
    """The folder of real converter records, which belong to their sources and are not in the project."""
    folder = os.environ.get("TIADC_CAPTURES")
    if not folder:
        pytest.skip("set TIADC_CAPTURES to the folder of real captures")
    return Path(folder)
