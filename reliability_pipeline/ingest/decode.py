"""From a file's bytes to its text."""

import codecs
import gzip
import io
import re
import zipfile
import zlib

from ..errors import InputError

MAX_BYTES = 4 * 2**30

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {b"\xd0\xcf\x11\xe0": "an Excel workbook", b"PAR1": "a Parquet file", b"%PDF": "a PDF"}
GUESSED_ENCODING = "cp1252"


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text, unpacked if need be and with plain line ends, and the encoding that read it."""
    content = _unpack(content, name)
    for signature, what in _NOT_TEXT.items():
        if content.startswith(signature):
            raise _not_text(name, what)
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(content)
    try:
        text = content.decode(chosen)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: this is not {chosen} text. Save the file as UTF-8, "
            'or name its encoding in the source, such as encoding = "shift_jis".'
        ) from None
    text = text.rstrip("\x00\x1a").lstrip("\ufeff")
    if "\x00" in text:
        raise _not_text(name, "binary data")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), chosen.removesuffix("-sig")


def _not_text(name: str, what: str) -> InputError:
    return InputError(f"{name} is {what}, not delimited text. Save it as CSV.")


def _unmarked_encoding(content: bytes) -> str:
    head = content[:2000]
    for offset, codec in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return codec
    return GUESSED_ENCODING if _looks_western(content) else "utf-8"


def _looks_western(content: bytes) -> bool:
    """Not UTF-8, with most bytes above 127 standing alone. In UTF-8 and other scripts' code pages they come in runs."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", content)]
        return runs.count(1) > sum(runs) / 2
    return False


def _unpack(content: bytes, name: str) -> bytes:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [m for m in archive.namelist() if not m.endswith("/") and not m.startswith("__MACOSX/")]
            if "[Content_Types].xml" in members:
                raise _not_text(name, "an Excel workbook")
            if len(members) != 1:
                raise InputError(f"{name} holds {len(members)} files. Unpack it and point path at those you want.")
            content = archive.open(members[0]).read(MAX_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Export it again, with no password.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} holds over {MAX_BYTES // 2**30} GiB of text. Split it, and use * in path.")
    return content
