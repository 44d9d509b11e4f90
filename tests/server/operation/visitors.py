"""What these tests do in a browser's place, and to a platform's settings."""

import html
import re
import tomllib

import tomli_w
from server.harness import PASSWORD, Site

from collector.server.platform import PlatformSettings


def post(client, page, action, **fields):
    """Send a form with the token that a page holds."""
    token = re.search(r'name="csrf" value="(\w+)"', client.get(page).text)[1]
    return client.post(action, data={"csrf": token, **fields})


def sign_in(client, name, password=PASSWORD, **more):
    return post(client, "/sign-in", "/sign-in", name=name, password=password, **more)


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def with_settings(site, **changes):
    settings = PlatformSettings.model_validate(site.platform.settings.model_dump() | changes)
    return Site(site.platform.with_settings(**dict(settings)))


def write_settings(folder, **changes):
    file = folder / "platform.toml"
    file.write_text(tomli_w.dumps(tomllib.loads(file.read_text()) | changes))
