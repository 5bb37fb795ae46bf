"""The step that downloads a person file from the Census Bureau, which asks for no account.

The Bureau publishes no checksums. Those inside the zip are checked, and its SHA-256 is recorded.
"""

import hashlib
import json
import logging
import zipfile
import zlib
from pathlib import Path
from typing import Any

import requests

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.data.downloads import transfer
from ssubgd_paper.data.downloads.releases import BASE_URL, Release
from ssubgd_paper.data.downloads.transfer import TransientError

_FORMAT_VERSION = 1
_BAD_COPIES = 3

log = logging.getLogger(__name__)


def fetch(data: Path, *, year: int, period: int, base_url: str = BASE_URL) -> None:
    """Put the national person file of this release at `data`.

    Snakemake deletes a job's outputs before it runs again, so the file keeps a second name.
    """
    url = Release(int(year), int(period)).url(base_url)
    if not transfer.is_secure(url):
        raise InputError(f"pums.base_url is {base_url!r}. It must be an https:// address.")
    download = _Download(url, data, f"Downloading the {period}-year Census PUMS file of {year}")
    try:
        data.parent.mkdir(parents=True, exist_ok=True)
        if not download.is_stored():
            download.run()
        with atomic_path(data) as partial:
            try:
                partial.hardlink_to(download.stored)
            except OSError:  # Some disks have no hard links.
                download.stored.replace(partial)
    except OSError as error:
        raise InputError(f"{data} cannot be written: {error.strerror}.") from None


class _Download:
    def __init__(self, url: str, data: Path, doing: str) -> None:
        self._url, self._data, self._doing = url, data, doing
        self.stored = data.with_name("download.zip")
        self._partial = data.with_name("download.part")
        self._record_path = data.with_name("download.json")
        self._record = self._read_record()
        self._bad_copies = 0

    def is_stored(self) -> bool:
        return self.stored.exists() and _sha256(self.stored) == self._record.get("sha256")

    def run(self) -> None:
        with transfer.open_session(self._url) as session:
            # The server can be slow. Only attempts that bring nothing new count as failures.
            while not transfer.retry(lambda: self._attempt(session), self._doing):
                log.info("The download was cut off, and resumes.")
        checksum = _sha256(self._partial)
        if self._record.get("sha256", checksum) != checksum:
            log.warning(
                "%s differs from the file downloaded before, whose SHA-256 was %s. The Census "
                "Bureau may have revised it.",
                self._data,
                self._record["sha256"],
            )
        self._note(sha256=checksum)
        self._partial.replace(self.stored)

    def _attempt(self, session: requests.Session) -> bool:
        """Whether the file is now whole."""
        self._partial.touch()
        held = self._partial.stat().st_size
        if held != self._record.get("bytes") or not held:
            resumed = self._ask(session)
            size, now = self._record["bytes"], self._partial.stat().st_size
            if size and now < size:
                if now > held and (resumed or not held):
                    return False
                raise TransientError("the download was cut off")
        if fault := _fault(self._partial):
            self._partial.unlink()
            self._bad_copies += 1
            if self._bad_copies == _BAD_COPIES:
                raise InputError(
                    f"{self._url} gave {fault}, {_BAD_COPIES} times. Run again later, or download "
                    f"the file with a browser and save it as {self._data}."
                )
            raise TransientError(f"the server gave {fault}")
        return True

    def _ask(self, session: requests.Session) -> bool:
        """Fetch what is missing, and say whether the server went on where the file ended."""
        headers = transfer.rest_of(self._partial)
        if "Range" in headers and self._record.get("edition"):
            # If the file has been replaced since, the server then sends the new one whole.
            headers["If-Range"] = self._record["edition"]
        with transfer.send(session, "GET", self._url, headers=headers, stream=True) as response:
            if response.status_code == requests.codes.range_not_satisfiable:
                self._partial.unlink()
                raise TransientError("the part already here does not fit the server's file")
            if not response.ok:
                raise InputError(
                    f"{self._url} answered HTTP {response.status_code}. Check pums.base_url, or "
                    f"download the file with a browser and save it as {self._data}."
                )
            resumed = response.status_code == requests.codes.partial_content
            stated = response.headers.get("Content-Range" if resumed else "Content-Length", "")
            total = stated.rpartition("/")[2]
            size = int(total) if total.isdecimal() else None
            self._note(bytes=size, edition=response.headers.get("Last-Modified"))
            transfer.receive(response, self._partial, size, self._doing)
        return resumed

    def _read_record(self) -> dict[str, Any]:
        try:
            record = dict(json.loads(self._record_path.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}
        return record if record.get("format_version") == _FORMAT_VERSION else {}

    def _note(self, **facts: object) -> None:
        self._record |= {"format_version": _FORMAT_VERSION, "url": self._url, **facts}
        with atomic_path(self._record_path) as partial:
            partial.write_text(json.dumps(self._record, indent=2) + "\n", encoding="utf-8")


def _fault(path: Path) -> str | None:
    try:
        with zipfile.ZipFile(path) as archive:
            damaged = archive.testzip()
    except zipfile.BadZipFile:
        return "something other than a whole zip file, perhaps a web page"
    except (zlib.error, EOFError, OSError):
        return "a damaged zip file"
    except NotImplementedError:  # Cleaning says how to unpack a kind that Python cannot.
        return None
    return damaged and f"a zip file in which {damaged} fails its checksum"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
