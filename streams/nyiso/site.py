"""Downloading. A recent day has a file of its own; an older one is only in its month's zip."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from ...schemas.errors import CannotRun, Unavailable

TIMEOUT_SECONDS = 30
RETRIES, BACKOFF_SECONDS = 4, 0.5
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


ZONAL = (Series("realtime", "_zone"), Series("damlbmp", "_zone"), Series("rtasp"), Series("damasp"))
GENERATORS = (Series("realtime", "_gen"), Series("damlbmp", "_gen"))


class Site:
    def __init__(self, base_url: str) -> None:
        if urlsplit(base_url).scheme not in ("http", "https"):
            raise CannotRun("prices_url must start with http:// or https://")
        self._base_url = base_url.rstrip("/")
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"gridsettle/{version('gridsettle')}"
        self._month: tuple[str, bytes | None] = ("", None)
        retry = Retry(
            RETRIES,
            backoff_factor=BACKOFF_SECONDS,
            status_forcelist=(429, 500, 502, 503, 504),
            respect_retry_after_header=False,  # it could hold a command up for hours
        )
        self._session.mount(self._base_url, HTTPAdapter(max_retries=retry))

    def close(self) -> None:
        self._session.close()

    def day(self, series: Series, day: date, *, or_month: bool = True) -> bytes | None:
        """None if it is not published. Raises Unavailable."""
        name = series.file_name(day)
        month = f"{series.folder}/{series.file_name(day.replace(day=1))[:-4]}_csv.zip"
        data = self._from_month(month, name) if self._month[0] == month else None
        data = data or self._get(f"{series.folder}/{name}")
        if data is None and or_month and self._month[0] != month:
            self._month = month, self._get(month)
            data = self._from_month(month, name)
        if data is not None and b"Time Stamp" not in data[:200]:
            raise Unavailable(f"{name}: the site sent something other than a price file")
        return data

    def _from_month(self, month: str, name: str) -> bytes | None:
        if self._month[1] is None:
            return None
        try:
            with zipfile.ZipFile(io.BytesIO(self._month[1])) as archive:
                for member in archive.infolist():
                    if (
                        member.filename.rpartition("/")[2] == name
                        and member.file_size <= MOST_BYTES
                    ):
                        return archive.read(member)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise Unavailable(f"{month}: the archive cannot be read ({error})") from None
        return None

    def _get(self, path: str) -> bytes | None:
        for tries_left in range(RETRIES, -1, -1):
            try:
                url = f"{self._base_url}/{path}"
                with self._session.get(url, timeout=TIMEOUT_SECONDS, stream=True) as response:
                    if response.status_code == 404:
                        return None
                    if not response.ok:
                        raise Unavailable(f"{path}: the site answered {response.status_code}")
                    try:
                        return b"".join(_bounded(path, response))
                    except requests.RequestException:  # the adapter retries only up to the headers
                        if not tries_left:
                            raise
            except requests.RequestException as error:  # its message may quote a password
                host = urlsplit(self._base_url).hostname
                why = f"{type(error).__name__} after {RETRIES + 1} tries"
                raise Unavailable(f"{path}: could not be fetched from {host} ({why})") from None
        raise AssertionError


def _bounded(path: str, response: requests.Response) -> Iterator[bytes]:
    size = 0
    for chunk in response.iter_content(1 << 20):
        size += len(chunk)
        if size > MOST_BYTES:
            raise Unavailable(f"{path}: it is over the limit of {MOST_BYTES:,} bytes")
        yield chunk
