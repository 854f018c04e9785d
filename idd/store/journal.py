"""The journal `counts.log`: an append-only log of counts.

Each record is a line of its CRC-32, a space, and a JSON list of the fields of a `Record`.
"""

import json
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from idd.counting.counts import Counts, Record

_SYNC_SECONDS = 1  # the least time between two flushes to the disk


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)


def _intact_bodies(path: Path) -> Iterator[bytes]:
    """The JSON of each line. A torn or damaged line is passed over, so its batch runs again."""
    if not path.exists():
        return
    with path.open("rb") as file:
        for line in file:
            checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
            if body and checksum == _checksum(body):
                yield body


def _encode(record: Record) -> bytes:
    """The JSON of a record."""
    passes = [counts._replace(seconds=round(counts.seconds, 6)) for counts in record.passes]
    fields: list[object] = [
        record.receiver,
        record.snr_db,
        record.batch,
        passes,
        record.failed,
        record.wrong,
    ]
    if record.digest is not None:
        fields.append(record.digest)
    return json.dumps(fields, separators=(",", ":")).encode()


def _decode(body: bytes) -> Record:
    """The record of a line's JSON, which may lack the last fields."""
    receiver, snr_db, batch, passes, *other_fields = json.loads(body)
    return Record(receiver, snr_db, batch, [Counts(*counts) for counts in passes], *other_fields)


def read_journal(path: Path) -> Iterator[Record]:
    """Every intact record of a journal. One that does not exist has none."""
    for body in _intact_bodies(path):
        yield _decode(body)


def names_in(path: Path) -> set[str]:
    """The journal names of the curves that have an intact record.

    Only the first entry of each line is parsed.
    """
    decoder = json.JSONDecoder()
    first_entry = len("[")
    return {decoder.raw_decode(body.decode(), first_entry)[0] for body in _intact_bodies(path)}


def count_lines(path: Path) -> int:
    """The number of lines in a journal, torn and damaged ones too."""
    with path.open("rb") as file:
        return sum(1 for _ in file)


class Journal:
    """A journal that is open for writing.

    A record is with the operating system at once, and on the disk within a second.
    """

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab+", buffering=0)
        self._last_sync = 0.0
        self._has_torn_line = self._last_byte() not in (b"", b"\n")

    def _last_byte(self) -> bytes:
        size = self._file.seek(0, os.SEEK_END)
        self._file.seek(max(size - 1, 0))
        return self._file.read(1)

    def append(self, record: Record) -> None:
        """Add a record, on a line of its own."""
        body = _encode(record)
        unwritten = b"%s %s\n" % (_checksum(body), body)
        if self._has_torn_line:
            unwritten = b"\n" + unwritten
            self._has_torn_line = False
        while unwritten:  # a file without a buffer may take only a part
            written = self._file.write(unwritten)
            unwritten = unwritten[written:]
        if time.monotonic() - self._last_sync > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._last_sync = time.monotonic()

    def close(self) -> None:
        """Flush to the disk, and close."""
        with self._file:
            os.fsync(self._file.fileno())
