"""One way in for logs and recordings."""

from pathlib import Path

from twin.errors import InputError
from twin.logs._columns import Columns
from twin.logs._log import Log
from twin.logs._text_log import TextLog
from twin.settings import Press


def open_log(
    path: str | Path, press: Press | None, columns: Columns | None = None, *, progress: bool = False
) -> Log:
    """Open another program's export, a recording, or a folder of recordings. Raises `InputError`.

    Only a recording can do without `press`. With `progress`, reading shows a bar on a terminal.
    """
    from twin.logs._recorded_log import RecordedLog
    from twin.recording import is_recording

    path, columns = Path(path), columns or Columns()
    log: Log
    if is_recording(path):
        log = RecordedLog(path, press, columns)
    elif press is not None:
        log = TextLog(path, press, columns)
    else:
        raise InputError(
            f"{path}: " + ("not a recording, so it needs a press file" if path.exists() else "no such file")
        )
    log.progress = progress
    return log
