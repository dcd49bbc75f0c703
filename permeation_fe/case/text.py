"""Text files as people save them: any usual encoding, any line ends."""

import codecs
import os
import stat
from pathlib import Path

from permeation_fe.errors import CaseError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which bytes of every four are zero in text that is mostly ASCII.
_WIDE = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}


def detect_encoding(data: bytes) -> str:
    """The codec of a file, from all of it or its head. The codec drops any byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    head = head[: len(head.rstrip(b"\0")) + 3]  # padding at the end tells nothing
    lanes = [head[i::4] for i in range(4)]
    zeros = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    for pattern, encoding in _WIDE.items():
        if zeros == pattern:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)  # a head may end inside a character
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" for every line end."""
    try:
        if stat.S_ISDIR(Path(path).stat().st_mode):
            raise CaseError(f"{path}: this is a folder; name a file in it")
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise CaseError(f"{path}: no such file; check the name and the folder") from None
    except CaseError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CaseError(f"{path}: cannot be read ({reason})") from None
    if len(data) > limit:
        raise CaseError(
            f"{path}: larger than the limit of {limit / 1e6:g} MB; is it the right file?"
        )
    encoding = detect_encoding(data + b" ")  # a whole file cannot end inside a character
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise CaseError(
            f"{path}: byte {error.start + 1} is not {encoding} text; save the file as UTF-8"
        ) from None
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
