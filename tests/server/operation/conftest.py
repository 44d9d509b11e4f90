import pytest
import trustme
from server.harness import Site

from collector.server.platform import open_platform


@pytest.fixture
def empty(tmp_path):
    """A platform with users and no round."""
    with open_platform(tmp_path / "empty", create=True) as platform:
        site = Site(platform)
        site.add_users()
        yield site


@pytest.fixture(scope="session")
def authority():
    """A company's own certificate authority."""
    return trustme.CA()


@pytest.fixture
def trusted(authority, tmp_path, monkeypatch):
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
