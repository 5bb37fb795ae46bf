"""Talk to the IPUMS extract API, with timeouts and retries, and keep the key where it belongs."""

import hashlib
import logging
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3
from tqdm import tqdm

from ssubgd import InputError

KEY_VARIABLE = "IPUMS_API_KEY"
VERSION = 2
TIMEOUT_SECONDS = 60.0
ATTEMPTS = 6
_KEY_PAGE = "https://account.ipums.org/api_keys"
_QUERY = {"collection": "usa", "version": VERSION}
_LONGEST_PAUSE = 300
_NETWORK_FAULTS = (requests.RequestException, urllib3.exceptions.HTTPError)

_T = TypeVar("_T")
log = logging.getLogger(__name__)


class NotFoundError(InputError):
    """The server has nothing at that address."""


class _TransientError(Exception):
    """A failure that may pass."""


class _RateLimitError(_TransientError):
    """The server turned the request away unread, and may have said for how long."""

    def __init__(self, retry_after: str) -> None:
        super().__init__("HTTP 429, too many requests")
        self.seconds = int(retry_after) if retry_after.isdecimal() else 60


@contextmanager
def connect(base_url: str) -> Iterator["Client"]:
    """A client with the key from the environment. No error that leaves this block holds the key."""
    address = urlsplit(base_url)
    local = address.hostname in {"localhost", "127.0.0.1", "::1"}
    if not address.hostname or not (
        address.scheme == "https" or (address.scheme == "http" and local)
    ):
        raise InputError(
            f"ipums_api.base_url is {base_url!r}. The key goes only to an https:// URL."
        )
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not re.fullmatch(r"[!-~]+", key):
        raise InputError(
            f"The environment variable {KEY_VARIABLE} is not set, or holds more than a key. "
            f"Create a key at {_KEY_PAGE} and export it."
        )
    with requests.Session() as session:
        # A proxy could read the key in a request that is not encrypted.
        session.trust_env = not local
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
            except _TransientError as error:
                unanswered |= not isinstance(error, _RateLimitError)
                raise

        try:
            return _retry(attempt, "Ordering the extract")
        except InputError as error:
            if not unanswered:
                raise
            raise InputError(
                f"{error} The order may have arrived: if your IPUMS account lists '{tag}', set "
                "ipums_api.extract_number to its number."
            ) from None

    def describe(self, number: int) -> dict[str, Any]:
        """The extract's `status` and `downloadLinks`, as they are now."""
        return _retry(lambda: self._json("GET", f"/{number}"), f"Asking about extract {number}")

    def download(self, link: dict[str, Any], path: Path) -> None:
        """Fetch a file, resuming after a break. It gets its name once its checksum is right."""
        partial = path.with_name(f"{path.name}.part")
        size, checksum = int(link["bytes"]), link["sha256"].lower()

        def attempt() -> None:
            partial.touch()
            if partial.stat().st_size < size:
                self._append(link["url"], partial, size)
            if partial.stat().st_size < size:
                raise _TransientError("the download was cut off")
            with partial.open("rb") as file:
                intact = hashlib.file_digest(file, "sha256").hexdigest() == checksum
            if not intact:
                partial.unlink()
                raise _TransientError("the file's sha256 is not the one that IPUMS states")

        _retry(attempt, f"Downloading {path}")
        partial.replace(path)

    def _append(self, url: str, partial: Path, size: int) -> None:
        held = partial.stat().st_size
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
        with self._request("GET", url, headers=headers, stream=True) as response:
            held = held if response.status_code == requests.codes.partial_content else 0
            with (
                partial.open("ab" if held else "wb") as file,
                tqdm(total=size, initial=held, unit="B", unit_scale=True, disable=None) as bar,
                suppress(*_NETWORK_FAULTS),  # The caller sees that the file is short.
            ):
                for piece in response.raw.stream(2**16, decode_content=False):
                    bar.update(file.write(piece))
                    if file.tell() > size:
                        break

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
            raise _TransientError("the answer is not JSON") from None

    def _request(self, method: str, url: str, **options: Any) -> requests.Response:
        try:
            response = self._session.request(
                method, url, auth=self._sign, timeout=TIMEOUT_SECONDS, **options
            )
        except _NETWORK_FAULTS as error:
            raise _TransientError(f"no answer, {type(error).__name__}") from None
        status = response.status_code
        if response.ok:
            return response
        with response:
            if status == requests.codes.too_many_requests:
                raise _RateLimitError(response.headers.get("Retry-After", ""))
            if status >= requests.codes.server_error or status == requests.codes.request_timeout:
                raise _TransientError(f"HTTP {status}")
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
    with suppress(ValueError, AttributeError, *_NETWORK_FAULTS):
        body = response.json()
        if detail := body.get("detail") or body.get("error"):
            return f" ({'; '.join(map(str, detail)) if isinstance(detail, list) else detail})"
    return ""


def _retry(attempt: Callable[[], _T], doing: str) -> _T:
    failures = 0
    while True:
        try:
            return attempt()
        except _TransientError as error:
            failures += 1
            if failures == ATTEMPTS:
                raise InputError(
                    f"{doing} failed {ATTEMPTS} times ({error}). Run again later."
                ) from None
            pause = error.seconds if isinstance(error, _RateLimitError) else 2 ** (failures - 1)
            pause = min(pause, _LONGEST_PAUSE)
            log.warning("%s failed (%s). Trying again in %d s.", doing, error, pause)
            time.sleep(pause)
