import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from peakload._findings import in_shell

# As in the command: scanning the libraries' objects again and again is a large share of a run.
gc.set_threshold(200_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture
def real_data():
    """Public data sets that the project does not ship."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not here")
    return folder


@pytest.fixture(autouse=True)
def no_notice_of_compiling(monkeypatch, request):
    """Which test compiles a kernel depends on their order."""
    monkeypatch.setattr("peakload.cli.compiling._Notice.said", "announced" not in request.node.name)


@pytest.fixture(autouse=True)
def options_as_flags(request):
    """Tests of reading and planning quote messages as the command prints them."""
    if request.path.parent.name in ("planning", "records", "tables") and "python" not in request.node.name:
        with in_shell():
            yield
    else:
        yield
