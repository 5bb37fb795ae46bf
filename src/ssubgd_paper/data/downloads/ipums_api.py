"""Talk to the IPUMS extract API, and keep the key where it belongs."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests

from ssubgd import InputError
from ssubgd_paper.data.downloads import transfer
from ssubgd_paper.data.downloads.transfer import RateLimitError, TransientError, retry

KEY_VARIABLE = "IPUMS_API_KEY"
VERSION = 2
_KEY_PAGE = "https://account.ipums.org/api_keys"
_QUERY = {"collection": "usa", "version": VERSION}


class NotFoundError(InputError):
    """The server has nothing at that address."""


@contextmanager
def connect(base_url: str) -> Iterator["Client"]:
    """A client with the key from the environment. No error that leaves this block holds the key."""
    if not transfer.is_secure(base_url):
        raise InputError(
            f"ipums_api.base_url is {base_url!r}. The key goes only to an https:// URL."
        )
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not re.fullmatch(r"[!-~]+", key):
        raise InputError(
            f"The environment variable {KEY_VARIABLE} is not set, or holds more than a key. "
            f"Create a key at {_KEY_PAGE} and export it."
        )
    with transfer.open_session(base_url) as session:
        try:
            yield Client(session, base_url.rstrip("/"), key)
        except InputError as error:
            raise type(error)(str(error).replace(key, "[key]")) from None
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{base_url} gave an answer that is not of the IPUMS API, version {VERSION} "
                f"({type(error).__name__}). Check ipums_api.base_url, or order the extract by hand."
            ) from None


class Client:
    def __init__(self, session: requests.Session, base_url: str, key: str) -> None:
        self._session, self._base_url, self._key = session, base_url, key

    def submit(self, definition: dict[str, Any]) -> int:
        """Order an extract, once, and return its number."""
        # An order can arrive although its answer does not. The tag lets us find it again.
        tag = f"ssubgd wage study {uuid.uuid4().hex[:12]}"
        unanswered = False

        def attempt() -> int:
            nonlocal unanswered
            if unanswered and (number := self._find(tag)):
                return number
            try:
                return int(self._json("POST", "", definition | {"description": tag})["number"])
            except TransientError as error:
                unanswered |= not isinstance(error, RateLimitError)
                raise

        try:
            return retry(attempt, "Ordering the extract")
        except InputError as error:
            if not unanswered:
                raise
            raise InputError(
                f"{error} The order may have arrived: if your IPUMS account lists '{tag}', set "
                "ipums_api.extract_number to its number."
            ) from None

    def describe(self, number: int) -> dict[str, Any]:
        """The extract's `status` and `downloadLinks`, as they are now."""
        return retry(lambda: self._json("GET", f"/{number}"), f"Asking about extract {number}")

    def download(self, link: dict[str, Any], path: Path) -> None:
        """Fetch a file, resuming after a break. It gets its name once its checksum is right."""
        partial = path.with_name(f"{path.name}.part")
        size, checksum = int(link["bytes"]), link["sha256"].lower()

        def attempt() -> None:
            partial.touch()
            if partial.stat().st_size < size:
                headers = transfer.rest_of(partial)
                with self._request("GET", link["url"], headers=headers, stream=True) as response:
                    transfer.receive(response, partial, size, f"Downloading {path.name}")
            if partial.stat().st_size < size:
                raise TransientError("the download was cut off")
            with partial.open("rb") as file:
                intact = hashlib.file_digest(file, "sha256").hexdigest() == checksum
            if not intact:
                partial.unlink()
                raise TransientError("the file's sha256 is not the one that IPUMS states")

        retry(attempt, f"Downloading {path}")
        partial.replace(path)

    def _find(self, tag: str) -> int | None:
        recent = self._json("GET", "")["data"]
        numbers = (e["number"] for e in recent if e["extractDefinition"].get("description") == tag)
        return next(map(int, numbers), None)

    def _json(self, method: str, path: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        response = self._request(
            method, f"{self._base_url}/extracts{path}", params=_QUERY, json=body
        )
        try:
            return dict(response.json())
        except requests.JSONDecodeError:
            raise TransientError("the answer is not JSON") from None

    def _request(self, method: str, url: str, **options: Any) -> requests.Response:
        response = transfer.send(self._session, method, url, auth=self._sign, **options)
        status = response.status_code
        if response.ok:
            return response
        with response:
            refusal = f"{urlsplit(url).netloc} answered HTTP {status}{_detail(response)}."
        if status in {requests.codes.unauthorized, requests.codes.forbidden}:
            raise InputError(
                f"{refusal} Check {KEY_VARIABLE} against {_KEY_PAGE}, and that your registration "
                "for IPUMS USA has not lapsed."
            )
        if status == requests.codes.not_found:
            raise NotFoundError(f"{refusal} Check ipums_api.base_url, then run again.")
        raise InputError(f"{refusal} Check that IPUMS offers every year in the configuration.")

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Add the key for the configured server only. A redirect to another drops it."""
        if _server(request.url or "") == _server(self._base_url):
            request.headers["Authorization"] = self._key
        return request


def _server(url: str) -> tuple[str, str | None, int]:
    address = urlsplit(url)
    usual_port = 443 if address.scheme == "https" else 80
    return address.scheme, address.hostname, address.port or usual_port


def _detail(response: requests.Response) -> str:
    with suppress(ValueError, AttributeError, *transfer.NETWORK_FAULTS):
        body = response.json()
        if detail := body.get("detail") or body.get("error"):
            return f" ({'; '.join(map(str, detail)) if isinstance(detail, list) else detail})"
    return ""
