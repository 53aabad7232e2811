import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"

# Compiled code is shared between test processes, but kept out of the user's own cache.
os.environ.setdefault("YEARCLASS_CACHE", str(ROOT / ".compiled_cache"))
# Test processes fill the cores, where BLAS's idle threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("SYMPY_CACHE_SIZE", "100000")  # as in the checker's own process
gc.set_threshold(200_000)  # tracing makes millions of objects that stay alive


@pytest.fixture(scope="session")
def shared():
    """The folder of real stocks, peers' results and sample files."""
    if not SHARED.is_dir():
        message = "the real data is not in ../shared/data"
        if os.environ.get("CI"):
            pytest.fail(message)
        pytest.skip(message)
    return SHARED


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests run in one process, as do all the files that share the whole study of cod."""
    with_cod = {x.path for x in items if "cod" in x.fixturenames and x.path.parent.name == "app"}
    for item in items:
        group = "cod" if item.path in with_cod else f"{item.path.parent.name}-{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
    # The longest groups go first, so that the two processes end together.
    items.sort(key=lambda x: (x.path not in with_cod, x.path.stem != "test_manual"))


def pytest_sessionfinish():
    gc.freeze()  # or pytest and Python spend seconds at exit collecting what the caches hold
