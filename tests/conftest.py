import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from services import absent

settings.register_profile(
    "project", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("project")
# Hypothesis also draws on the constants of whichever modules are loaded, so its examples would follow the tests' order.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

SHARED = Path(__file__).parents[2] / "shared"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since the platform's tests often wait for a server or a browser."""
    return min(os.cpu_count() or 1, 7) + 1


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["COLLECTOR_CACHE"] = str(tmp_path_factory.mktemp("cache"))


def _shared(folder):
    if not (SHARED / folder).is_dir():
        if os.environ.get("REQUIRE_SHARED"):
            pytest.fail(f"../shared/{folder} is absent, and REQUIRE_SHARED is set")
        pytest.skip(f"../shared/{folder} is absent")
    return SHARED / folder


@pytest.fixture(scope="session")
def shared_data():
    return _shared("data")


@pytest.fixture(scope="session")
def shared_cases():
    return _shared("cases")


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example group on 20,000 paths: `entities/group.toml` and `run` below it. Tests must not change it."""
    import collector
    from collector.example.writing import write_example

    folder = tmp_path_factory.mktemp("example") / "demo"
    collector.run(write_example(folder), folder / "run", paths=20_000)
    return folder


@pytest.fixture(scope="module")
def chromium():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        absent("Playwright is not installed")
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        if (program := next(filter(None, map(shutil.which, names)), None)) is None:
            absent("Chromium is not installed")
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()
