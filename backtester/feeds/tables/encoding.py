"""Bytes into text."""

import codecs
import re
from typing import NamedTuple

from backtester.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp950", "cp949", "cp1253", "cp1255", "cp1256"]
_SAMPLE_BYTES = 2**16
_STRAY = re.compile("[\udc80-\udcff]")


class Decoded(NamedTuple):
    """Text as UTF-8 with Unix line ends. `guessed` means that the bytes name no encoding."""

    utf8: bytes
    encoding: str
    guessed: bool = False


def decode_text(raw: bytes, name: str) -> str:
    """The text of a file in any usual encoding, with no byte-order mark and Unix line ends."""
    return decode(raw, name).utf8.decode()


def decode(raw: bytes, name: str, encoding: str | None = None) -> Decoded:
    encoding = unicode_form(raw, encoding)
    guessed = False
    if encoding is None and raw.isascii():
        utf8, encoding = raw, "utf-8"
    else:
        if encoding is None:
            guessed = not _decodes(raw, "utf-8")
            if guessed and (mended := _mended_utf8(raw)):
                raw = mended
            encoding = "utf-8" if _decodes(raw, "utf-8") else _code_page(raw)
        try:
            # Files joined end to end carry a mark at each joint.
            utf8 = raw.decode(encoding).replace("\ufeff", "").encode()
        except UnicodeError as error:
            raise InputError(f"{name} is damaged, or is not {encoding} text: {error}") from None
    if b"\0" in utf8:
        raise InputError(f"{name} is not text: it is damaged, or in a format that is not read")
    if b"\r" in utf8:
        utf8 = utf8.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Decoded(utf8.removesuffix(b"\x1a"), encoding, guessed)


def unicode_form(raw: bytes, stated: str | None) -> str | None:
    """The encoding that a byte-order mark names, else the stated one, else UTF-16 by its zeros."""
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    return marked or stated or _unmarked_utf16(raw)


def _unmarked_utf16(raw: bytes) -> str | None:
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True


def _mended_utf8(raw: bytes) -> bytes | None:
    """UTF-8 in which an editor has left a few Western letters as single bytes."""
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(re.findall(r"[^\x00-\x7f]", text)) < 4 * strays:
        return None
    return _STRAY.sub(
        lambda found: bytes([ord(found[0]) & 0xFF]).decode("cp1252", "replace"), text
    ).encode()


def _code_page(raw: bytes) -> str:
    # A few accents among digits tell a detector nothing, but whole words in another script do.
    lines = raw[:_SAMPLE_BYTES].splitlines()
    if words := [line for line in lines if re.search(rb"[\x80-\xff]{4}", line)]:
        from charset_normalizer import from_bytes

        for match in from_bytes(b"\n".join(words), cp_isolation=_OTHER_SCRIPTS):
            if _decodes(raw, match.encoding):
                return str(match.encoding)
    return "cp1252" if _decodes(raw, "cp1252") else "latin-1"
