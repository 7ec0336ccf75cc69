import pytest

from ..helpers import DATA, Run


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    return Run(DATA / "demo", tmp_path_factory.mktemp("demo"))
