"""From a file's bytes to text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from lagwise.errors import InputError, option

MAX_TEXT_BYTES = 2 * 1024**3

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gbk", "cp932", "cp949", "big5"]


def too_large(origin: str, what: str) -> InputError:
    return InputError(
        f"{origin} holds more than the limit of {what}. Keep fewer columns or a shorter period, "
        f"or pass a folder of Parquet files with {option('method', 'window')} to read it in parts."
    )


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise too_large(str(path), "2 GiB")
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        with gzip.open(io.BytesIO(content)) as unpacked:
            if unpacked.seek(MAX_TEXT_BYTES + 1) > MAX_TEXT_BYTES:
                raise too_large(str(path), "2 GiB once unpacked")
        return gzip.decompress(content)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}).") from error


def decode(content: bytes, encoding: str | None, origin: str, notes: list[str]) -> str:
    """The text, with "\\n" for every kind of line end."""
    encoding = encoding or _marked(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{origin} is not valid {encoding} at byte {error.start}. Name its encoding with "
                f"{option('encoding', ...)}."
            ) from error
        text, guess = _guess(content)
        notes.append(
            f"{origin} is not UTF-8 and was read as {guess}. {option('encoding', ...)} overrides "
            "that."
        )
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:4096])) > len(text[:4096]) / 50:
        raise InputError(
            f"{origin} is not a table in a known format. Use CSV, TSV, space-separated text, "
            "JSON Lines, Parquet or xlsx."
        )
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark gives away, or the zero bytes of bare UTF-16."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:400]) / 4 and min(even, odd) < 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess(content: bytes) -> tuple[str, str]:
    lenient = content.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", lenient))
    sound = len(re.findall("[\x80-\ud7ff]", lenient))
    # Western text has its accented letters one or two at a time; other scripts come in runs.
    if sound > stray or not re.search(rb"[\x80-\xff]{3}", content):
        text = re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            lenient,
        )
        if sound > stray:
            return text, "UTF-8 with stray cp1252 letters"
        return content.decode("cp1252", "replace"), "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", content)))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    return content.decode(encoding, "replace"), encoding
