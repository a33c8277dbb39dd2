"""The files of a cache. No failure to read or write one is more than a warning.

Each result is a file of its own, named by its key and its content, and a run removes only entries that it has read and
at least matched. So runs at the same time need no lock, and none can lose a better result.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from superopt.errors import InputError
from superopt.formats.binary_files import PREFIX, BinaryFormat
from superopt.formats.files import make_folder, write_atomically

FORMAT = BinaryFormat("cache entry", b"superopt cache..", 1, "remove it")


class CacheFolder:
    """The entries for one key. What goes wrong is added to the `warnings`."""

    def __init__(self, folder: Path, key: str, warnings: list[str]) -> None:
        self._folder, self._key, self._warnings = folder, key, warnings
        self._read: list[Path] = []

    def entries(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the certificate of each."""
        seen = set[Path]()
        # One that is gone when its turn comes has given way to a better one, so the folder is listed again.
        while paths := sorted(set(self._paths()) - seen):
            seen.update(paths)
            for path in paths:
                try:
                    data = path.read_bytes()
                    is_newer = len(data) >= PREFIX.size and PREFIX.unpack_from(data)[1] > FORMAT.version
                    self._read += [path] * (not is_newer or not data.startswith(FORMAT.magic))
                    yield str(path), bytes(FORMAT.unwrap(data, str(path)))
                except InputError as error:
                    self.ignore(error)
                except OSError as error:
                    if not isinstance(error, FileNotFoundError):
                        self.ignore(f"{path}: cannot read: {error.strerror}")

    def ignore(self, fault: object) -> None:
        self._warnings.append(f"{fault}; the entry is ignored")

    def touch(self) -> None:
        """Mark the entries as used, for whatever removes old files."""
        for path in self._read:
            with suppress(OSError):
                os.utime(path)

    def replace(self, certificate: bytes) -> None:
        """Write an entry in the place of those that were read."""
        data = FORMAT.wrap(certificate)
        own = self._folder / f"{self._key}-{hashlib.sha256(data).hexdigest()[:12]}.entry"
        try:
            make_folder(self._folder)
            write_atomically(own, data)
        except InputError as error:
            self._warnings.append(f"{error}; the result is not cached")
            return
        for path in set(self._read) - {own}:
            with suppress(OSError):
                path.unlink()

    def _paths(self) -> list[Path]:
        try:
            return [path for path in self._folder.glob(f"{self._key}-*.entry") if path.is_file()]
        except OSError:  # writing will say why
            return []
