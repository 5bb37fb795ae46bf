"""What every download needs: timeouts, retries, resuming and a report of progress."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3

from ssubgd import InputError

TIMEOUT_SECONDS = 60.0
ATTEMPTS = 6
NETWORK_FAULTS = (requests.RequestException, urllib3.exceptions.HTTPError)
_LONGEST_PAUSE = 300

_T = TypeVar("_T")
log = logging.getLogger(__name__)


class TransientError(Exception):
    """A failure that may pass."""


class RateLimitError(TransientError):
    """The server turned the request away unread, and may have said for how long."""

    def __init__(self, retry_after: str) -> None:
        super().__init__("HTTP 429, too many requests")
        self.seconds = int(retry_after) if retry_after.isdecimal() else 60


def is_local(url: str) -> bool:
    return urlsplit(url).hostname in {"localhost", "127.0.0.1", "::1"}


def is_secure(url: str) -> bool:
    address = urlsplit(url)
    encrypted = address.scheme == "https" and bool(address.hostname)
    return encrypted or (address.scheme == "http" and is_local(url))


def open_session(url: str) -> requests.Session:
    session = requests.Session()
    # A proxy could read a request to this machine, which is not encrypted.
    session.trust_env = not is_local(url)
    return session


def send(session: requests.Session, method: str, url: str, **options: Any) -> requests.Response:
    """The server's answer, which may be a refusal. Any other failure is a TransientError."""
    try:
        response = session.request(method, url, timeout=TIMEOUT_SECONDS, **options)
    except NETWORK_FAULTS as error:
        raise TransientError(f"no answer, {type(error).__name__}") from None
    status = response.status_code
    if status == requests.codes.too_many_requests:
        response.close()
        raise RateLimitError(response.headers.get("Retry-After", ""))
    if status >= requests.codes.server_error or status == requests.codes.request_timeout:
        response.close()
        raise TransientError(f"HTTP {status}")
    return response


def rest_of(partial: Path) -> dict[str, str]:
    """The headers that ask for what `partial` still lacks."""
    held = partial.stat().st_size
    return {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})


def receive(response: requests.Response, partial: Path, size: int | None, doing: str) -> None:
    """Add the answer to `partial`, or start anew if it is whole. A break leaves the file short."""
    resumed = response.status_code == requests.codes.partial_content
    shown = None
    with partial.open("ab" if resumed else "wb") as file, suppress(*NETWORK_FAULTS):
        for piece in response.raw.stream(2**16, decode_content=False):
            file.write(piece)
            if size and file.tell() > size:
                break
            if size and (percent := 100 * file.tell() // size) != shown:
                shown = percent
                log.info("%s", doing, extra={"progress": (file.tell(), size)})


def retry(attempt: Callable[[], _T], doing: str) -> _T:
    failures = 0
    while True:
        try:
            return attempt()
        except TransientError as error:
            failures += 1
            if failures == ATTEMPTS:
                raise InputError(
                    f"{doing} failed {ATTEMPTS} times ({error}). Run again later."
                ) from None
            pause = error.seconds if isinstance(error, RateLimitError) else 2 ** (failures - 1)
            pause = min(pause, _LONGEST_PAUSE)
            log.warning("%s failed (%s). Trying again in %d s.", doing, error, pause)
            time.sleep(pause)
