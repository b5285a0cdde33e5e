"""One way in for logs and recordings."""

from pathlib import Path

from twin.logs._columns import Columns
from twin.logs._log import Log
from twin.logs._text_log import TextLog
from twin.settings import Press


def open_log(
    path: str | Path, press: Press, columns: Columns | None = None, *, progress: bool = False
) -> Log:
    """Open another program's export, a recording, or a folder of recordings. Raises `InputError`.

    With `progress`, reading shows a bar if standard error is a terminal.
    """
    log = TextLog(Path(path), press, columns or Columns())
    log.progress = progress
    return log
