"""The settings for single sign-on and e-mail, and where their secrets may not go."""

import re
import tomllib
import zipfile
from pathlib import Path

import pytest
from builders import cli
from server.operation.visitors import write_settings

from collector.server.platform import PlatformSettings, open_platform

URL = {"url": "https://risk.example.com"}
SMTP = {"host": "mail.example.com", "sender": "risk@example.com", "user": "risk"}
OIDC = {"issuer": "https://login.example.com", "client_id": "risk", "roles": {"risk-pc": "subsidiary:pc"}}


def test_a_file_without_them_is_valid_and_names_no_server():
    settings = PlatformSettings.model_validate(
        {"format": 1, "id": "a", "database": "sqlite", "limits": {"attempts": 3}}
    )
    assert (settings.url, settings.oidc, settings.smtp) == (None, None, None)


def test_the_manuals_examples_are_valid():
    manual = (Path(__file__).parents[3] / "docs" / "operation.md").read_text()
    examples = [tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)]
    content = {key: value for example in examples for key, value in example.items()}
    settings = PlatformSettings.model_validate({"format": 1, "id": "a", "database": "sqlite"} | content)
    assert settings.oidc and settings.smtp and settings.quota_mb


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"smtp": SMTP}, 'Add url = "https://HOST"'),
        ({"url": "http://risk.example.com"}, "Start it with https://"),
        ({"url": "https://example.com/risk"}, "Leave out the path"),
        (URL | {"smtp": SMTP | {"password": "SECRET"}}, "COLLECTOR_SMTP_PASSWORD"),
        (URL | {"smtp": SMTP | {"security": "none"}}, "sent unencrypted"),
        (URL | {"smtp": {"sender": "risk@example.com"}}, '"host" is missing'),
        (URL | {"oidc": OIDC | {"client_secret": "SECRET"}}, "COLLECTOR_OIDC_SECRET"),
        (URL | {"oidc": OIDC | {"issuer": "http://login.example.com"}}, "Start it with https://"),
        (URL | {"oidc": OIDC | {"roles": {"a": "boss"}}}, '"boss" is not a role'),
        (URL | {"oidc": OIDC | {"roles": {"a": "subsidiary"}}}, "or set entity_claim"),
    ],
)
def test_a_wrong_setting_is_explained(empty, changes, expected):
    write_settings(empty.platform.store.folder, **changes)
    outcome = cli("user", "list", "--data", empty.platform.store.folder)
    assert outcome.code == 2 and expected in outcome.err and 'SECRET"' not in outcome.err


def test_a_backup_keeps_the_settings_and_no_secret(empty, tmp_path, monkeypatch):
    for name in ("COLLECTOR_SMTP_PASSWORD", "COLLECTOR_OIDC_SECRET"):
        monkeypatch.setenv(name, "not for backups")
    data, backup = empty.platform.store.folder, tmp_path / "backup.zip"
    write_settings(data, **URL, smtp=SMTP, oidc=OIDC, quota_mb={"pc": 5})
    assert cli("backup", "--data", data, "--out", backup).code == 0
    with zipfile.ZipFile(backup) as archive:
        assert not any(b"not for backups" in archive.read(name) for name in archive.namelist())
    assert cli("restore", backup, "--data", tmp_path / "restored").code == 0
    with open_platform(data) as original, open_platform(tmp_path / "restored") as restored:
        assert restored.settings == original.settings and restored.settings.smtp.host == "mail.example.com"
