"""The wrapping of our binary files: what they are, their format version, their length and a checksum."""

import hashlib
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from superopt.errors import InputError

# Magic, format version, length of the body, SHA-256 of the body.
PREFIX = struct.Struct("<16sIQ32s")
HEADER_LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class BinaryFormat:
    """The format of one `kind` of file, at its newest `version`. The `remedy` makes such a file anew."""

    kind: str
    magic: bytes
    version: int
    remedy: str

    def wrap(self, body: bytes, version: int | None = None) -> bytes:
        return PREFIX.pack(self.magic, version or self.version, len(body), hashlib.sha256(body).digest()) + body

    def unwrap(self, data: bytes, name: str) -> memoryview:
        if not data or not data.startswith(self.magic[: len(data)]):
            raise InputError(f"{name}: not a superopt {self.kind}")
        if len(data) < PREFIX.size:
            raise InputError(f"{name}: the {self.kind} is truncated")
        _, version, length, checksum = PREFIX.unpack_from(data)
        body = memoryview(data)[PREFIX.size :]
        if version > self.version:
            raise InputError(
                f"{name}: the {self.kind} has format version {version}, newer than this superopt reads "
                f"({self.version}); upgrade superopt or {self.remedy}"
            )
        if len(body) < length:
            raise InputError(f"{name}: the {self.kind} is truncated: {len(body):,} of {length:,} bytes")
        if version < 1 or len(body) > length or hashlib.sha256(body).digest() != checksum:
            raise InputError(f"{name}: the {self.kind} is corrupt: its checksum does not match")
        return body

    @contextmanager
    def parsing(self, name: str) -> Iterator[None]:
        """Report any error as damage to the file. Anyone can make a checksum, so the body may be nonsense."""
        try:
            yield
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            ArithmeticError,
            RecursionError,
            struct.error,
            zlib.error,
        ) as error:
            raise InputError(f"{name}: the {self.kind} is corrupt: {error}") from None


def require(condition: object, otherwise: str) -> None:
    """Raise the `ValueError` that `parsing` reports as damage, unless the condition holds."""
    if not condition:
        raise ValueError(otherwise)
