"""The append-only log of counts: a line of JSON per record, behind its CRC-32."""

import json
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from idd.counting.counts import Counts, Record


def _intact_lines(path: Path) -> Iterator[bytes]:
    """Their JSON. A torn or damaged line is passed over, so its batch runs again."""
    if not path.exists():
        return
    with path.open("rb") as file:
        for line in file:
            checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
            if body and checksum == b"%08x" % zlib.crc32(body):
                yield body


def read_journal(path: Path) -> Iterator[Record]:
    """Every intact record."""
    for line in _intact_lines(path):
        receiver, snr_db, batch, passes, *rest = json.loads(line)
        yield Record(receiver, snr_db, batch, [Counts(*one) for one in passes], *rest)


def names_in(path: Path) -> set[str]:
    """Of the curves that have an intact record. Only the first entry of each line is parsed."""
    decoder = json.JSONDecoder()
    return {decoder.raw_decode(line.decode(), len("["))[0] for line in _intact_lines(path)}


def count_lines(path: Path) -> int:
    """Torn and damaged ones too."""
    with path.open("rb") as file:
        return sum(1 for _ in file)


class Journal:
    """The writing end. A record is with the system at once, and on the disk within a second."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab+", buffering=0)
        self._synced = 0.0
        self._file.seek(max(self._file.seek(0, os.SEEK_END) - 1, 0))
        self._lead = b"" if self._file.read(1) in (b"", b"\n") else b"\n"  # ends a torn line

    def append(self, record: Record) -> None:
        """Add a record."""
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
        body = json.dumps(fields, separators=(",", ":")).encode()
        line, self._lead = self._lead + b"%08x %s\n" % (zlib.crc32(body), body), b""
        while line:
            line = line[self._file.write(line) :]
        if time.monotonic() - self._synced > 1:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        """Flush to the disk, and close."""
        with self._file:
            os.fsync(self._file.fileno())
