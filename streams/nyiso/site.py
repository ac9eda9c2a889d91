"""Downloading. A recent day has a file of its own; an older one is only in its month's zip."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from tempfile import TemporaryFile, gettempdir
from typing import IO
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from ...schemas.errors import CannotRun, Unavailable

TIMEOUT_SECONDS, DISPATCH_TIMEOUT_SECONDS = 30, 5
RETRIES, BACKOFF_SECONDS = 4, 0.5
OWN_FILE_DAYS = 60  # up to this age, a day's own file may be newer than its month's zip
MOST_BYTES = 256 * 1024 * 1024


@dataclass(frozen=True)
class Series:
    folder: str
    tail: str = ""

    def file_name(self, day: date) -> str:
        return f"{day:%Y%m%d}{self.folder}{self.tail}.csv"

    @property
    def day_ahead(self) -> bool:
        return self.folder.startswith("dam")

    @property
    def has_advisory(self) -> bool:
        return self.folder == "realtime"


ZONAL = (Series("realtime", "_zone"), Series("damlbmp", "_zone"), Series("rtasp"), Series("damasp"))
GENERATORS = (Series("realtime", "_gen"), Series("damlbmp", "_gen"))


@dataclass
class _Month:
    """A zip, on disk, or why there is none."""

    path: str
    file: IO[bytes]
    is_published: bool = False
    failure: str | None = None

    def read(self, name: str) -> bytes | None:
        if self.failure:
            raise Unavailable(self.failure)
        if not self.is_published:
            return None
        try:
            with zipfile.ZipFile(self.file) as archive:
                for member in archive.infolist():
                    if (
                        member.filename.rpartition("/")[2] == name
                        and member.file_size <= MOST_BYTES
                    ):
                        return archive.read(member)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
            raise Unavailable(f"{self.path}: the archive cannot be read ({error})") from None
        return None


class Site:
    def __init__(self, base_url: str) -> None:
        if urlsplit(base_url).scheme not in ("http", "https"):
            raise CannotRun("prices_url must start with http:// or https://")
        self._base_url = base_url.rstrip("/")
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"gridsettle/{version('gridsettle')}"
        self._months: dict[Series, _Month] = {}
        retry = Retry(
            RETRIES,
            backoff_factor=BACKOFF_SECONDS,
            status_forcelist=(429, 500, 502, 503, 504),
            respect_retry_after_header=False,  # it could hold a command up for hours
        )
        self._session.mount(self._base_url, HTTPAdapter(max_retries=retry))
        for series in ZONAL + GENERATORS:
            if series.has_advisory:
                self._session.mount(self._dispatch_url(series), HTTPAdapter())

    def close(self) -> None:
        self.forget_months()
        self._session.close()

    def forget_months(self) -> None:
        """Call it after each pass, since a month's zip grows and is corrected."""
        for month in self._months.values():
            month.file.close()
        self._months.clear()

    def day(self, series: Series, day: date, today: date) -> bytes | None:
        """None if it is not published. Raises Unavailable.

        One zip is kept for each series, so ask for its days in order, either way round.
        """
        name, age_days = series.file_name(day), (today - day).days
        path = f"{series.folder}/{series.file_name(day.replace(day=1))[:-4]}_csv.zip"
        month, data = self._months.get(series), None
        if month and month.path == path and age_days > OWN_FILE_DAYS and not month.failure:
            data = month.read(name)
        data = data or self._get(f"{self._base_url}/{series.folder}/{name}")
        if data is None and age_days > 1:  # a zip may hold a later day half done
            data = self._month(series, path).read(name)
        if data is not None and b"Time Stamp" not in data[:200]:
            raise Unavailable(f"{name}: the site sent something other than a price file")
        return data

    def latest_dispatch(self, series: Series) -> bytes | None:
        """The real prices of one interval. Tried once and briefly, so that it holds nothing up."""
        return self._get(self._dispatch_url(series), DISPATCH_TIMEOUT_SECONDS)

    def _dispatch_url(self, series: Series) -> str:
        """It lies beside the folder `csv`, not in it."""
        return f"{self._base_url.removesuffix('/csv')}/realtime/realtime{series.tail}_lbmp.csv"

    def _month(self, series: Series, path: str) -> _Month:
        if (month := self._months.get(series)) and month.path == path:
            return month
        if month:
            month.file.close()
        try:
            month = self._months[series] = _Month(path, TemporaryFile())  # noqa: SIM115
            month.is_published = self._download(f"{self._base_url}/{path}", month.file)
        except Unavailable as error:
            self._months[series].failure = str(error)
        except OSError as error:
            self._months.pop(series, None)
            raise CannotRun(f"{path}: cannot be kept in {gettempdir()} ({error})") from None
        return self._months[series]

    def _get(self, url: str, seconds: float | None = None) -> bytes | None:
        file = io.BytesIO()
        return file.getvalue() if self._download(url, file, seconds) else None

    def _download(self, url: str, file: IO[bytes], seconds: float | None = None) -> bool:
        """Whether it is published."""
        path, seconds = "/".join(url.split("/")[-2:]), seconds or TIMEOUT_SECONDS
        try:
            with self._session.get(url, timeout=seconds, stream=True) as response:
                if response.status_code == 404:
                    return False
                if not response.ok:
                    raise Unavailable(f"{path}: the site answered {response.status_code}")
                file.writelines(_bounded(path, response))
                return True
        except requests.RequestException as error:  # its message may quote a password
            host, why = urlsplit(self._base_url).hostname, type(error).__name__
            raise Unavailable(f"{path}: could not be fetched from {host} ({why})") from None


def _bounded(path: str, response: requests.Response) -> Iterator[bytes]:
    size = 0
    for chunk in response.iter_content(1 << 20):
        size += len(chunk)
        if size > MOST_BYTES:
            raise Unavailable(f"{path}: it is over the limit of {MOST_BYTES:,} bytes")
        yield chunk
