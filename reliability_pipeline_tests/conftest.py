import gc
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

gc.set_threshold(200_000, 50, 100)  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE = Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def r():
    """Values from R. The scripts in `reference` write them, and the tables below."""
    return {key: value for path in REFERENCE.glob("*.json") for key, value in json.loads(path.read_text()).items()}


@pytest.fixture
def lives():
    return pd.read_csv(REFERENCE / "lives.csv")


@pytest.fixture
def repeats():
    return pd.read_csv(REFERENCE / "repeats.csv")


@pytest.fixture
def repairs():
    return pd.read_csv(REFERENCE / "repairs.csv")


@pytest.fixture
def wear():
    return pd.read_csv(REFERENCE / "wear.csv")
