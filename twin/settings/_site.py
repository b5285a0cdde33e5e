"""A site: the servers and the storage that its presses share."""

from pathlib import Path
from urllib.parse import quote

from pydantic import Field, StrictInt

from drivers import Frequency, Options
from twin.errors import InputError
from twin.settings._files import load
from twin.settings._site_http import HttpSettings
from twin.settings._site_opcua import OpcuaSettings
from twin.settings._site_recording import RecordingSettings
from twin.settings._site_shifts import USUAL_SHIFTS, Shifts, TimeZone


class Site(Options):
    data_dir: Path = Path("hypotwin-data")
    publish_rate: Frequency = Field(25.0, ge=2, le=1000)
    kept_strokes: StrictInt = Field(2_000_000, ge=1000)
    kept_years: StrictInt = Field(10, ge=1, le=100)
    time_zone: TimeZone | None = None
    shift: Shifts = USUAL_SHIFTS
    opcua: OpcuaSettings = OpcuaSettings()
    http: HttpSettings = HttpSettings()
    recording: RecordingSettings = RecordingSettings()

    def folder_of(self, press: str, *, simulated: bool = False) -> Path:
        """Where a press's data lives. Simulated strokes never mix with the real machine's."""
        return self.data_dir / ("simulated" if simulated else "presses") / file_name(press)


def file_name(name: str) -> str:
    """A user's name for something, as one path component that stays inside its folder."""
    return quote(name, safe="").replace(".", "%2E")


def check_job_name(job: str) -> None:
    if not (job.strip() and job.isprintable() and len(job.encode()) <= 64):
        raise InputError("a job's name needs 1 to 64 printable characters")


def load_site(
    path: str | Path | None = None,
    *,
    data_dir: Path | None = None,
    opcua_port: int | None = None,
    http_port: int | None = None,
) -> Site:
    """Read a site file, or take the defaults; the keyword arguments override either."""
    site = Site()
    if path is not None:
        site = load(Site, Path(path))
        site = site.model_copy(update={"data_dir": Path(path).parent / site.data_dir.expanduser()})
    changes: dict[str, object] = {}
    if data_dir is not None:
        changes["data_dir"] = data_dir
    if opcua_port is not None:
        changes["opcua"] = site.opcua.model_copy(update={"port": opcua_port})
    if http_port is not None:
        changes["http"] = site.http.model_copy(update={"port": http_port})
    return site.model_copy(update=changes)
