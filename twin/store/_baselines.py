"""Baseline files, and the folder in which a press keeps one for each job."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from twin._errors import InputError
from twin._text import read_text, write_text
from twin.core import Baseline
from twin.settings import Press
from twin.settings._site import file_name


def load_baseline(path: str | Path, press: Press) -> Baseline:
    """Read a baseline, and refuse it with the reason if it was taught on another machine."""
    baseline = Baseline.from_json(read_text(Path(path), most_bytes=200_000_000), path)
    if reason := baseline.misfit(press):
        raise InputError(f"{path}: this baseline does not fit {press.source}: {reason}; teach it again")
    return baseline


def save_baseline(path: Path, baseline: Baseline) -> None:
    """Write a baseline. One that was there is kept beside it, as NAME.previous."""
    if path.is_file():
        previous = read_text(path, most_bytes=200_000_000)
        Baseline.from_json(previous, f"{path} exists already")
        write_text(path.with_name(f"{path.name}.previous"), previous)
    write_text(path, baseline.to_json())


class Jobs:
    """Baselines by job name: files under `folder`, or in memory without one."""

    def __init__(self, press: Press, folder: Path | None) -> None:
        self._press = press
        self._folder = folder / "baselines" if folder else None
        self._in_memory: dict[str, Baseline] = {}

    def names(self) -> tuple[str, ...]:
        files = self._folder.glob("*.json") if self._folder else ()
        return tuple(sorted({*self._in_memory, *(unquote(file.stem) for file in files)}))

    def load(self, job: str) -> Baseline:
        if job not in (names := self.names()):
            raise InputError(
                f"no job {job!r} has been taught; the jobs are: {', '.join(names) or 'none yet'}"
            )
        if self._folder is None:
            return self._in_memory[job]
        path = next(file for file in self._folder.glob("*.json") if unquote(file.stem) == job)
        return replace(load_baseline(path, self._press), job=job)

    def save(self, baseline: Baseline) -> None:
        if self._folder is None:
            self._in_memory[baseline.job] = baseline
        else:
            save_baseline(self._folder / f"{file_name(baseline.job)}.json", baseline)
