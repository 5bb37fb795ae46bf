"""The download of Census PUMS files, against a server on this machine."""

import hashlib
import io
import json
import logging
import subprocess
import sys
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from ssubgd import InputError
from ssubgd_paper.data.downloads import transfer
from ssubgd_paper.data.downloads.pums import fetch
from ssubgd_paper.data.downloads.releases import Release, files_for


def archive(seed):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as opened:
        opened.writestr("psam_pusa.csv", np.random.default_rng(seed).bytes(300_000))
    return content.getvalue()


class Handler(BaseHTTPRequestHandler):
    """Answers rightly, unless `server.faults` lists something else to do first."""

    def do_GET(self):
        server = self.server
        server.seen.append((self.path, self.headers["Range"]))
        fault = server.faults.pop(0) if server.faults else ""
        body, status, headers = server.file, 200, {"Last-Modified": server.edition}
        start = int((self.headers["Range"] or "bytes=0-")[6:-1])
        if isinstance(fault, int) or fault == "page":
            body, status, fault = b"<html>Sorry</html>", 200 if fault == "page" else fault, ""
        elif start and "whole" not in fault and self.headers["If-Range"] == server.edition:
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            body, status = body[start:], 206
        if fault == "flip":
            body = body[:999] + bytes([body[999] ^ 1]) + body[1000:]
        if fault != "no length":
            headers["Content-Length"] = len(body)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:20_000] if "cut" in fault else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def bureau(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(transfer.time, "sleep", lambda _: None)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.file, server.edition, server.faults, server.seen = archive(1), "Monday", [], []
        server.data = Release(2019).path

        def download():
            url = f"http://127.0.0.1:{server.server_port}"
            fetch(server.data, year=2019, period=1, base_url=url)
            assert server.data.read_bytes() == server.file

        server.download = download
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_file_is_fetched_once_with_progress_and_its_checksum(bureau, caplog):
    caplog.set_level(logging.INFO)
    bureau.download()
    bureau.data.unlink()
    bureau.download()
    assert bureau.seen == [("/data/pums/2019/1-Year/csv_pus.zip", None)]
    progress = [record.progress for record in caplog.records]
    assert len(progress) > 2 and progress[-1] == (len(bureau.file),) * 2
    record = json.loads(bureau.data.with_name("download.json").read_text())
    assert record["sha256"] == hashlib.sha256(bureau.file).hexdigest()


def test_it_resumes_for_as_long_as_it_gains(bureau):
    bureau.faults = ["cut"] * 9
    bureau.download()
    assert [asked for _, asked in bureau.seen[1:]] == [f"bytes={20_000 * i}-" for i in range(1, 10)]


@pytest.mark.parametrize(
    "faults", [[503], [429], ["page"], ["flip"], ["no length"], ["cut", "whole"]]
)
def test_passing_faults(bureau, faults):
    bureau.faults = list(faults)
    bureau.download()
    assert not bureau.faults


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([404], r"csv_pus\.zip answered HTTP 404.*save it as data/raw/pums/2019_1-year"),
        (["page"] * 3, "perhaps a web page"),
        (["flip"] * 3, r"psam_pusa\.csv fails its checksum"),
        (["cut, whole"] * 7, "cut off"),
    ],
)
def test_lasting_faults_leave_no_zip_and_the_next_run_recovers(bureau, faults, message):
    bureau.faults = list(faults)
    with pytest.raises(InputError, match=message):
        bureau.download()
    assert not list(Path().rglob("*.zip"))
    bureau.download()


def test_two_editions_are_never_spliced(bureau):
    bureau.faults = ["cut", 404]
    with pytest.raises(InputError):
        bureau.download()
    bureau.file, bureau.edition = archive(2), "Tuesday"
    bureau.download()
    assert len(bureau.seen) == 3


def test_a_damaged_copy_is_replaced_and_a_revision_is_reported(bureau, caplog):
    bureau.download()
    bureau.data.write_bytes(b"damaged")
    bureau.file = archive(2)
    bureau.download()
    assert "may have revised it" in caplog.text


def test_an_address_without_encryption_is_refused(bureau):
    with pytest.raises(InputError, match="must be an https"):
        fetch(bureau.data, year=2019, period=1, base_url=f"ftp://127.0.0.1:{bureau.server_port}")
    assert not bureau.seen


@pytest.mark.parametrize(
    ("release", "folder"),
    [
        ((2006, 1), "data/pums/2006"),
        ((2007, 1), "data/pums/2007/1-Year"),
        ((2020, 1), "experimental/2020/data/pums/1-Year"),
        ((2020, 5), "data/pums/2020/5-Year"),
    ],
)
def test_addresses(release, folder):
    assert Release(*release).url("base/") == f"base/{folder}/csv_pus.zip"


def test_which_files_the_years_need(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shipped, (saved, latest) = Path("shipped.parquet"), (Release(y).path for y in (2023, 2024))
    assert files_for([2024], False, shipped) == [shipped]
    assert files_for([2024, 2023], True, shipped) == [saved, latest]
    with pytest.raises(InputError, match=r"2023, but only 2024 ships.*download: true"):
        files_for([2023], False, shipped)
    for year in (2004, 2031):
        with pytest.raises(InputError, match=rf"pums\.years: No 1-year .* of {year}.*2005 to 2024"):
            files_for([year], True, shipped)
    saved.parent.mkdir(parents=True)
    saved.touch()
    assert files_for([2023, 2024], False, shipped) == [saved, shipped]


def test_what_the_snakefile_imports_is_light():
    modules = "ssubgd_paper.data.downloads.releases, ssubgd_paper.data.sources.paths"
    code = f"import sys, {modules}; sys.exit(bool({{'pyarrow', 'requests'}} & {{*sys.modules}}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
