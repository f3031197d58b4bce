import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_file():
    def find(name):
        if not os.environ.get("TNET_DATA"):
            pytest.skip("TNET_DATA is unset; docs/results.md says where to get the data")
        path = Path(os.environ["TNET_DATA"], name)
        if not path.exists():
            pytest.skip(f"{name} is not in TNET_DATA")
        return path

    return find
