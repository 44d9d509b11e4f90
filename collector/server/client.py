"""Deliver a submission to a platform through its API. This needs nothing of the `server` extra."""

import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from collector.errors import InputError, Problem
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.storage.files import Files, sha256_of
from collector.server.connections import http_client, is_safe, why_unreachable

_ASK_EVERY = 0.5


@dataclass(frozen=True)
class Client:
    http: httpx.Client

    def _call(self, method: str, path: str, **content: Any) -> Any:
        try:
            response = self.http.request(method, f"api/{path}", **content)
            answer = response.json()
        except httpx.HTTPError as error:
            raise OSError(why_unreachable(str(self.http.base_url), error)) from error
        except ValueError as error:
            if response.status_code == httpx.codes.REQUEST_ENTITY_TOO_LARGE:
                cause = "The file is larger than the proxy in front of the platform allows."
                raise InputError(Problem(cause, "Ask the administrator to raise its limit.")) from error
            cause = f"{self.http.base_url} answers with status {response.status_code}, and not as a platform does."
            raise OSError(cause) from error
        if response.is_client_error and "problems" in answer:
            raise InputError(Problem(**problem) for problem in answer["problems"])
        if not response.is_success:
            raise OSError(f"{self.http.base_url} failed with status {response.status_code}. Try again later.")
        return answer

    def open_round(self, wanted: int | None) -> int:
        """Return the round to deliver to. Asking first also tries the token before a large file is sent."""
        found = {each["id"]: each["name"] for each in self._call("GET", "rounds")["rounds"] if each["state"] == "open"}
        if wanted in found or (wanted is None and len(found) == 1):
            return wanted or next(iter(found))
        listed = "; ".join(f"{number} ({name})" for number, name in found.items())
        cause = f"Round {wanted} is not open to you." if wanted else "It is not clear which round this is for."
        raise InputError(Problem(cause, f"Give --round: {listed}." if found else "No round is open."))

    def submit(self, round_id: int, source: Path, entity: str | None, note: str) -> dict[str, Any]:
        with _as_one_file(source) as file, file.open("rb") as content:
            fields = {"entity": entity or "", "note": note, "sha256": sha256_of(file)}
            return self._call(
                "POST", f"rounds/{round_id}/submissions", data=fields, files={"file": (file.name, content)}
            )

    def attach(self, submission_id: str, document: Path) -> None:
        with document.open("rb") as content:
            self._call("POST", f"submissions/{submission_id}/documents", files={"file": (document.name, content)})

    def outcome(self, submission_id: str) -> dict[str, Any]:
        """Wait until the submission has been checked."""
        while (found := self._call("GET", f"submissions/{submission_id}"))["submission"]["state"] == "checking":
            time.sleep(_ASK_EVERY)
        return found


@contextmanager
def connect(server: str, token: str) -> Iterator[Client]:
    if not is_safe(server):
        cause = f'"{server}" is not a safe address to send a token to.'
        raise InputError(Problem(cause, "Start it with https://, or with http://127.0.0.1 on the server itself."))
    if not (token.isascii() and token.strip().isprintable()):
        raise InputError(Problem("This is not a token.", "Copy it again."))
    with http_client(server, timeout=300) as http:
        http.headers["Authorization"] = f"Bearer {token.strip()}"
        yield Client(http)


@contextmanager
def _as_one_file(source: Path) -> Iterator[Path]:
    folder = source.parent if source.name == ENTITY_FILE else source
    if not folder.is_dir():
        yield source
        return
    if not (folder / ENTITY_FILE).is_file():
        raise InputError(Problem(f"the folder has no {ENTITY_FILE}.", "Name an entity's folder.", file=str(source)))
    with TemporaryDirectory() as scratch:
        out = Path(scratch) / f"{folder.resolve().name}.zip"
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for name in Files(folder).below("."):
                if not any(part.startswith(".") for part in name.split("/")):
                    archive.write(folder / name, name)
        yield out
