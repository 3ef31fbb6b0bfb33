"""A file of JSON lines that only grows, so that no interruption can harm what it already holds."""

import fcntl
import json
import os
from pathlib import Path
from typing import Any

from burstwave.errors import InputError


class Journal:
    """The file, held by one process at a time. `records` are the whole lines that it had."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._cut_short = False  # Whether the file ends in the middle of a line.
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("a+b", buffering=0)
        try:
            self._lock()
            self.records = self._read()
        except BaseException:
            self._file.close()
            raise

    def append(self, record: Any) -> None:
        """Returns when the record is on the disk."""
        unwritten = json.dumps(record).encode() + b"\n"
        if self._cut_short:
            unwritten = b"\n" + unwritten
        self._cut_short = True
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        os.fsync(self._file.fileno())
        self._cut_short = False

    def close(self, *, delete: bool) -> None:
        if delete:
            self.path.unlink(missing_ok=True)
        self._file.close()

    def _lock(self) -> None:
        busy = InputError(f"Another sweep is writing {self.path}. Let it finish, or stop it.")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # Released even by kill -9.
        except BlockingIOError:
            raise busy from None
        except OSError:
            return  # Some cluster file systems have no locks.
        if not os.fstat(self._file.fileno()).st_nlink:  # Its holder deleted it as we opened it.
            raise busy

    def _read(self) -> list[Any]:
        self._file.seek(0)
        content = self._file.readall()
        self._cut_short = bool(content) and not content.endswith(b"\n")
        records = []
        for line in content.splitlines():
            try:
                records.append(json.loads(line))
            except ValueError:
                continue  # Cut short by a kill or a full disk; that point is done again.
        return records
