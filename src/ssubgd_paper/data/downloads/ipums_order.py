"""The download step: derive the extract from the configuration, order it, wait and fetch it."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ipumspy import MicrodataExtract

from ssubgd import InputError
from ssubgd._base import atomic_path
from ssubgd_paper.data.downloads.ipums_api import VERSION, Client, NotFoundError, connect
from ssubgd_paper.data.sources.catalogue import has_sample, needed_samples

_FORMAT_VERSION = 1
# All that any setting needs, so that a change of controls or weights takes no new order. IPUMS
# adds YEAR, SAMPLE, SERIAL and PERNUM unasked, and EDUCD with EDUC.
_VARIABLES = ("STATEFIP", "PERWT", "SEX", "AGE", "RACE", "EDUC", "WKSWORK2", "UHRSWORK", "INCWAGE")
_SUFFIXES = {"ddiCodebook": ".xml", "data": ".dat.gz"}
_UNDER_WAY = {"queued", "started", "produced"}
_LONGEST_PAUSE = 60

log = logging.getLogger(__name__)


class _GoneError(InputError):
    """The extract will never be delivered. The message completes "Extract 12 ..."."""


class _ExpiredError(_GoneError):
    """The extract was made, but IPUMS has deleted its files."""


def extract_definition(groups: Sequence[Sequence[int]], acs: str) -> dict[str, Any]:
    """The API request for the samples that these groups of years need."""
    samples = needed_samples(groups, acs)
    if absent := [str(s.years[0]) for s in samples if not has_sample(s.years[0])]:
        raise InputError(
            f"IPUMS USA has no sample with hours of work for {', '.join(absent)}. In `samples` and "
            "`single_years`, use 1980, 1990 and the years from 2000 on."
        )
    # IPUMS refuses a variable that none of the samples has.
    variables = list(_VARIABLES)
    variables += ["WKSWORK1"] * any(s.has_exact_weeks(s.years[-1]) for s in samples)
    variables += ["MULTYEAR"] * any(len(s.years) > 1 for s in samples)
    extract = MicrodataExtract("usa", [sample.name for sample in samples], variables)
    return dict(extract.build()) | {"version": VERSION}


def fetch_extract(
    data: Path,
    codebook: Path,
    *,
    store: str,
    groups: Sequence[Sequence[int]],
    acs: str,
    submit: bool,
    extract_number: int | None,
    base_url: str,
    timeout_minutes: float,
) -> None:
    """Link `data` and `codebook` to the extract in the folder `store`, fetching it if need be.

    Snakemake deletes a job's outputs before it runs again. The download and the number of the
    order have to outlive that, so they are kept apart from the outputs.
    """
    if extract_number is not None:
        folder = Path(store) / f"number_{extract_number}"
        try:
            stored = _fetch(extract_number, folder, base_url, timeout_minutes)
        except _GoneError as error:
            raise InputError(
                f"IPUMS extract {extract_number} {error}. Check ipums_api.extract_number, or order "
                "a new extract: set it to null and ipums_api.submit to true."
            ) from None
    elif submit:
        stored = _order(extract_definition(groups, acs), Path(store), base_url, timeout_minutes)
    else:
        raise InputError("Nothing is ordered from IPUMS unless ipums_api.submit is true.")
    for link, name in ((codebook, "ddiCodebook"), (data, "data")):
        with atomic_path(link) as partial:
            partial.symlink_to(os.path.relpath(stored[name].resolve(), link.parent.resolve()))


def _order(
    definition: dict[str, Any], store: Path, base_url: str, minutes: float
) -> dict[str, Path]:
    """Go on with the earlier order for this definition, or place one."""
    identity = json.dumps([base_url, list(definition["samples"]), list(definition["variables"])])
    folder = store / f"order_{hashlib.sha256(identity.encode()).hexdigest()[:10]}"
    record = folder / "order.json"
    resumed = record.exists()
    if not resumed:
        with atomic_path(record) as partial, connect(base_url) as client:
            order = {"format_version": _FORMAT_VERSION, "number": client.submit(definition)}
            partial.write_text(json.dumps(order | {"definition": definition}), encoding="utf-8")
    number = _read_number(record)
    try:
        return _fetch(number, folder, base_url, minutes)
    except _GoneError as error:
        record.unlink()
        if resumed and isinstance(error, _ExpiredError):
            _report(f"IPUMS extract {number} {error}. Ordering it again.")
            return _order(definition, store, base_url, minutes)
        raise InputError(f"IPUMS extract {number} {error}. Run again to order a new one.") from None


def _read_number(record: Path) -> int:
    try:
        order = json.loads(record.read_text(encoding="utf-8"))
        if order["format_version"] == _FORMAT_VERSION:
            return int(order["number"])
    except (ValueError, LookupError, TypeError):
        pass
    raise InputError(f"{record} is damaged or from another version. Delete it to order again.")


def _fetch(number: int, folder: Path, base_url: str, minutes: float) -> dict[str, Path]:
    paths = {name: folder / f"usa_{number:05}{suffix}" for name, suffix in _SUFFIXES.items()}
    missing = [name for name, path in paths.items() if not path.exists()]
    if missing:
        with connect(base_url) as client:
            links = _wait(client, number, minutes)
            folder.mkdir(parents=True, exist_ok=True)
            for name in missing:
                _report(f"Downloading {paths[name]} ({int(links[name]['bytes']) / 1e6:,.1f} MB).")
                client.download(links[name], paths[name])
    return paths


def _wait(client: Client, number: int, minutes: float) -> dict[str, Any]:
    """The extract's download links, once it is ready."""
    started, pause = time.monotonic(), 1
    while True:
        try:
            extract = client.describe(number)
        except NotFoundError:
            raise _GoneError("does not exist in the account that the key belongs to") from None
        status, waited = extract["status"].lower(), time.monotonic() - started
        if status == "completed":
            if not extract.get("downloadLinks"):
                raise _ExpiredError("has expired: IPUMS keeps the files for 72 hours")
            return dict(extract["downloadLinks"])
        if status in {"failed", "canceled"}:
            raise _GoneError("failed" if status == "failed" else "was canceled")
        status = status if status in _UNDER_WAY else "not ready"
        if waited >= 60 * minutes:
            raise InputError(
                f"IPUMS extract {number} is still {status} after {minutes:g} minutes. Run again "
                "later: the same order goes on."
            )
        _report(f"IPUMS extract {number}: {status} (waited {waited / 60:.0f} min).")
        time.sleep(min(pause, 60 * minutes - waited))
        pause = min(2 * pause, _LONGEST_PAUSE)


def _report(progress: str) -> None:
    log.info("%s", progress, extra={"progress": (0, 0)})
