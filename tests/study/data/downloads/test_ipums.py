"""The download step against a local server that answers as the IPUMS API is documented to."""

import hashlib
import json
import logging
import subprocess
import sys
import threading
import traceback
from collections import defaultdict
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from ssubgd._base.errors import InputError
from ssubgd_paper.data.downloads import transfer
from ssubgd_paper.data.downloads.ipums_order import extract_definition, fetch_extract

KEY = "made-up-key-0123456789"


class Handler(BaseHTTPRequestHandler):
    """Answers rightly, unless `server.faults[kind of request]` lists something else to do first."""

    def do_POST(self):
        self.respond("order", json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_GET(self):
        last = urlsplit(self.path).path.rpartition("/")[2]
        self.respond("status" if last.isdigit() else {"extracts": "list"}.get(last, last))

    def respond(self, kind, body=None):
        server = self.server
        server.seen.append((kind, self.headers))
        fault = server.faults[kind].pop(0) if server.faults[kind] else None
        key = self.headers["Authorization"]
        if key != server.key:
            return self.send(401, {"error": f"Invalid API key {key}"})
        if fault == "hang":
            return server.closing.wait(5)
        if isinstance(fault, int):
            reason = {"detail": ["Invalid sample name: us2099a"]} if fault == 400 else b"<html>"
            return self.send(fault, reason, **{"Retry-After": "7"})
        if kind in server.files:
            return self.send_file(server.files[kind], fault)
        assert urlsplit(self.path).query == "collection=usa&version=2"
        if kind == "order":
            server.orders.append({"number": len(server.orders) + 1, "extractDefinition": body})
            if fault == "lose the answer":
                return self.send(504, b"<html>")
            return self.send(200, server.orders[-1] | {"status": "queued", "downloadLinks": {}})
        if kind == "list":
            return self.send(200, {"data": server.orders[::-1]})
        links = {
            name: {
                "url": f"{server.file_url}/downloads/{name}",
                "bytes": len(content),
                "sha256": hashlib.sha256(content).hexdigest(),
            }
            for name, content in server.files.items()
        }
        status = "completed" if fault in (None, "expired") else fault
        return self.send(200, {"status": status, "downloadLinks": {} if fault else links})

    def send_file(self, content, fault):
        if fault and fault.startswith("http"):
            return self.send(302, b"", Location=fault + self.path)
        start = int((self.headers["Range"] or "bytes=0-")[6:-1]) * (fault != "ignore the range")
        content = content[::-1] if fault == "corrupt" else content[start:]
        return self.send(206 if start else 200, content, cut=fault == "cut")

    def send(self, status, body, cut=False, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def log_message(self, *_):
        pass


@contextmanager
def serve(files, key):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = server.file_url = f"http://127.0.0.1:{server.server_port}"
        server.files, server.key, server.closing = files, key, threading.Event()
        server.faults, server.seen, server.orders = defaultdict(list), [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@pytest.fixture
def ipums(stand_in, monkeypatch):
    monkeypatch.setenv("IPUMS_API_KEY", KEY)
    files = {"data": stand_in.data.read_bytes(), "ddiCodebook": stand_in.codebook.read_bytes()}
    with serve(files, KEY) as server:
        yield server


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(transfer.time, "sleep", taken.append)
    return taken


@pytest.fixture
def fetch(ipums, pauses, tmp_path, caplog, capsys):
    """Run the step and check its files. Whatever happens, the key must show nowhere."""
    caplog.set_level(logging.DEBUG)
    data, codebook = tmp_path / "out/ipums.dat.gz", tmp_path / "out/ipums.xml"
    errors = []

    def run(**changes):
        settings = {"store": tmp_path / "raw", "groups": [[2019]], "acs": "five_year"}
        settings |= {"submit": True, "extract_number": None}
        settings |= {"base_url": ipums.url, "timeout_minutes": 1}
        data.unlink(missing_ok=True)
        try:
            fetch_extract(data, codebook, **settings | changes)
        except InputError:
            errors.append(traceback.format_exc())
            assert not data.exists()
            raise
        assert [data.read_bytes(), codebook.read_bytes()] == list(ipums.files.values())

    yield run
    logged = [record.getMessage() for record in caplog.get_records("call")]
    assert "0123456789" not in "".join([*errors, *logged, *capsys.readouterr()])
    assert not any(KEY.encode() in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())


def test_the_definition_follows_the_years():
    paper = extract_definition([[1980], [2005], [2006, 2007, 2008, 2009, 2010]], "five_year")
    assert list(paper["samples"]) == ["us1980a", "us2005a", "us2010e"]
    assert {"MULTYEAR", "WKSWORK1", "EDUC", "PERWT"} <= set(paper["variables"])
    assert (paper["dataFormat"], list(paper["dataStructure"])) == ("fixed_width", ["rectangular"])
    assert not {"MULTYEAR", "WKSWORK1"} & set(
        extract_definition([[2012]], "five_year")["variables"]
    )
    with pytest.raises(InputError, match=r"no sample .* for 1985"):
        extract_definition([[1985]], "five_year")


def test_order_wait_download_and_reuse(fetch, ipums, pauses, caplog, monkeypatch):
    ipums.faults["status"] = ["queued", "started", "produced"]
    fetch()
    assert [list(o["extractDefinition"]["samples"]) for o in ipums.orders] == [["us2019a"]]
    assert pauses == [1, 2, 4]
    assert "extract 1: started" in caplog.text
    ipums.seen.clear()
    monkeypatch.delenv("IPUMS_API_KEY")
    fetch()
    assert not ipums.seen


def test_nothing_is_ordered_unless_asked(fetch, ipums):
    with pytest.raises(InputError, match=r"unless ipums_api\.submit"):
        fetch(submit=False)
    assert not ipums.seen
    ipums.faults["status"] = ["expired", 404]
    for message in ("12 has expired", "12 does not exist"):
        with pytest.raises(InputError, match=message):
            fetch(extract_number=12)
    fetch(submit=False, extract_number=12)
    assert not ipums.orders


@pytest.mark.parametrize(
    ("key", "message"),
    [("", "not set"), (f"{KEY}\nx", "more than a key"), ("wrong-0123456789", r"HTTP 401.*\[key\]")],
)
def test_unusable_keys(fetch, ipums, monkeypatch, key, message):
    monkeypatch.setenv("IPUMS_API_KEY", key)
    with pytest.raises(InputError, match=message):
        fetch()
    assert len(ipums.seen) == key.startswith("wrong")


@pytest.mark.parametrize("kind", ["order", "status", "data"])
@pytest.mark.parametrize(("fault", "pause"), [(429, 7), (503, 1), ("hang", 1)])
def test_passing_faults_are_retried(fetch, ipums, pauses, monkeypatch, kind, fault, pause):
    if fault == "hang":
        monkeypatch.setattr(transfer, "TIMEOUT_SECONDS", 0.5)
    ipums.faults[kind] = [fault]
    fetch()
    assert (pauses[0], len(ipums.orders)) == (pause, 1)


def test_an_order_whose_answer_is_lost_is_not_repeated(fetch, ipums):
    ipums.faults["order"] = ["lose the answer"]
    fetch()
    assert len(ipums.orders) == 1
    ipums.faults.update(order=["lose the answer"], list=[503] * transfer.ATTEMPTS)
    with pytest.raises(InputError, match=r"may have arrived.*extract_number"):
        fetch(groups=[[2018]])
    assert len(ipums.orders) == 2


def test_a_refused_order_gives_the_reason(fetch, ipums):
    ipums.faults["order"] = [400]
    with pytest.raises(InputError, match=r"HTTP 400 \(Invalid sample name: us2099a\)"):
        fetch()
    assert len(ipums.seen) == 1


@pytest.mark.parametrize(
    ("kind", "faults", "message", "orders"),
    [
        ("status", ["queued"], "still queued", 1),
        ("status", [503] * transfer.ATTEMPTS, r"failed 6 times \(HTTP 503\)", 1),
        ("data", ["corrupt"] * transfer.ATTEMPTS, "sha256", 1),
        ("data", ["cut"] * transfer.ATTEMPTS, "cut off", 1),
        ("status", ["canceled"], "was canceled", 2),
        ("status", ["failed"], "1 failed", 2),
        ("status", ["expired"], "has expired", 2),
    ],
)
def test_a_second_run_recovers(fetch, ipums, tmp_path, kind, faults, message, orders):
    ipums.faults[kind] = list(faults)
    with pytest.raises(InputError, match=message):
        fetch(timeout_minutes=1e-9)
    assert not list(tmp_path.rglob("*.dat.gz"))
    fetch()
    assert len(ipums.orders) == orders


def test_an_order_that_expired_between_runs_is_placed_again(fetch, ipums):
    ipums.faults["status"] = ["queued", "expired"]
    with pytest.raises(InputError, match="still queued"):
        fetch(timeout_minutes=1e-9)
    fetch()
    assert len(ipums.orders) == 2


@pytest.mark.parametrize("then", [None, "ignore the range"])
def test_a_cut_download_resumes(fetch, ipums, then):
    ipums.faults["data"] = ["cut", then]
    fetch()
    ranges = [headers["Range"] for kind, headers in ipums.seen if kind == "data"]
    assert ranges == [None, f"bytes={len(ipums.files['data']) // 2}-"]


@pytest.mark.parametrize("route", ["link", "redirect"])
def test_the_key_goes_to_no_other_server(fetch, ipums, route):
    with serve(ipums.files, key=None) as other:
        if route == "link":
            ipums.file_url = other.url
        else:
            ipums.faults["data"] = [other.url]
        fetch()
    assert {headers["Authorization"] for _, headers in other.seen} == {None}


def test_the_address_needs_https(fetch, ipums):
    with pytest.raises(InputError, match="only to an https"):
        fetch(base_url=ipums.url.replace("http", "ftp"))
    assert not ipums.seen


def test_the_workflow_downloads_and_cleans(ipums, project, tmp_path):
    config = {
        "samples": [{"label": "1980", "years": [1980]}],
        "single_years": [],
        "ipums_api": {"submit": True, "base_url": ipums.url},
    }
    (tmp_path / "my.yaml").write_text(json.dumps(config))
    command = [sys.executable, "-m", "snakemake", "results/quick/clean/workers.parquet", "-p"]
    command += ["--snakefile", project / "Snakefile", "--cores", "1", "--configfile", "my.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    manifest = json.loads((tmp_path / "results/quick/clean/manifest.json").read_text())
    assert manifest["files"][0]["sha256"] == hashlib.sha256(ipums.files["data"]).hexdigest()
    assert KEY not in done.stdout + done.stderr
    assert not any(KEY.encode() in p.read_bytes() for p in tmp_path.rglob("*") if p.is_file())
