"""Text files, in whatever encoding and line ending they were saved.

Text that is not Unicode is decoded in each Windows code page, and the one whose words look most
like words is taken.
"""

import codecs
import contextlib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from withstand.core.errors import refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes
from withstand.formats.limits import MOST_BYTES, check_bytes

with lazy_imports():
    from charset_normalizer import from_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 4096
WESTERN = "cp1252"
LANGUAGES = {
    WESTERN: "Western European",
    "cp1250": "Central European",
    "cp1254": "Turkish",
    "cp949": "Korean",
    "gb18030": "Chinese",
    "cp932": "Japanese",
    "cp950": "Traditional Chinese",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
}
# Each national standard puts its punctuation and its everyday characters in blocks of their own.
_EVERYDAY = {
    "cp949": ((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE)),
    "gb18030": ((0xA1A1, 0xA3FE), (0xA8A1, 0xA8BA), (0xB0A1, 0xD7F9)),
    "cp932": ((0x8140, 0x8396), (0x889F, 0x9872)),
    "cp950": ((0xA140, 0xC67E),),
}
_ALPHABETS = {"cp1251": "CYRILLIC", "cp1253": "GREEK"}
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_BETWEEN_WORDS = re.compile("[\u00a0\u00ab\u00b4\u00b7\u00bb\u00d7\u2013-\u201e\u2026\u2116]")
_MOST_LINES = 500
_SURE = 0.9


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    with _opened(path) as file:
        check_bytes(path.stat().st_size, path.name, most)
        return file.read()


def read_head(path: Path) -> bytes:
    """Return enough of a file's start to tell its format."""
    with _opened(path) as file:
        return file.read(_HEAD_BYTES)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise refuse(str(path), "is a device or a pipe; expected a file")
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise refuse(str(path), f"cannot be read: {error.strerror}") from None


def unicode_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    if encoding := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return encoding
    return None if b"\0" not in data[:2] else "utf-16-be" if data[0] == 0 else "utf-16-le"


def read_text(path: Path, notes: Notes, most: int = MOST_BYTES) -> str:
    """Return a file's text, with every line ending as a newline."""
    data = read_bytes(path, most)
    encoding = unicode_encoding(data)
    try:
        text: str | None = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and _is_mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            problem = f"has the byte 0x{data[error.start]:02X}, though the rest is UTF-8"
            raise refuse(f"{path.name}, line {line}", f"{problem}; type the letter again") from None
        text = None if encoding else _from_code_page(data, path, notes)
    if text is None or "\0" in text:
        raise refuse(path.name, "is not text in a known encoding; save it as UTF-8")
    return re.sub(r"\r{0,3}\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd")


def _from_code_page(data: bytes, path: Path, notes: Notes) -> str | None:
    candidates = [] if b"\0" in data else decodings(data)
    if not candidates:
        return None
    best, *others = candidates
    # Where a few accents fit several code pages, they nearly always mean Western Europe.
    if best.is_likely and (best.encoding == WESTERN or not others):
        notes.assume(
            path.name, f"is not UTF-8; read as {best.encoding}, so check any accented names"
        )
    else:
        doubt = f"it may be {' or '.join(map(str, others[:3]))}" if others else "that fits badly"
        notes.warn(path.name, f"is not UTF-8; read as {best}, but {doubt}; save it as UTF-8")
    return data.decode(best.encoding)


@dataclass(frozen=True)
class Decoding:
    """A text in one code page. `fit` is the share of its foreign letters in likely words."""

    encoding: str
    fit: float
    words: tuple[str, ...]

    @property
    def is_likely(self) -> bool:
        return self.fit >= _SURE

    def __str__(self) -> str:
        return f"{LANGUAGES[self.encoding]} ({self.encoding}: '{' '.join(self.words[:2])[:30]}')"


def decodings(data: bytes) -> list[Decoding]:
    """Return the different decodings that fit about as well as any, the likeliest first."""
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:_MOST_LINES])
    by_text: dict[str, Decoding] = {}
    for encoding in LANGUAGES:
        with contextlib.suppress(UnicodeDecodeError):
            data.decode(encoding)
            text = sample.decode(encoding)
            by_text.setdefault(text, _decoding(text, encoding))
    ranked = sorted(by_text.values(), key=lambda decoding: -decoding.fit)
    close = [decoding for decoding in ranked if decoding.fit >= ranked[0].fit * _SURE]
    best = [decoding.encoding for decoding in close if decoding.fit == close[0].fit]
    # Korean always passes for Chinese, but only a few words of Chinese pass for Korean.
    is_open = len(best) > 1 and best[0] not in (WESTERN, "cp1250", "cp949")
    if is_open and (guess := from_bytes(sample, cp_isolation=best).best()):
        close.sort(key=lambda decoding: decoding.encoding != guess.encoding)
    return close


def _decoding(text: str, encoding: str) -> Decoding:
    words = [word for word in _WORD.findall(_BETWEEN_WORDS.sub(" ", text)) if not word.isascii()]
    sizes = [sum(not letter.isascii() for letter in word) for word in words]
    if encoding in _EVERYDAY:
        likely = sum(_is_everyday(letter, encoding) for word in words for letter in word)
    else:
        likely = sum(n for n, word in zip(sizes, words, strict=True) if _is_word(word, encoding))
    return Decoding(encoding, likely / sum(sizes) if words else 1.0, tuple(dict.fromkeys(words)))


def _is_everyday(letter: str, encoding: str) -> bool:
    code = letter.encode(encoding, errors="replace")
    is_extension = encoding in ("cp949", "gb18030") and code[-1] < 0xA1
    number = int.from_bytes(code, "big")
    return not is_extension and any(low <= number <= high for low, high in _EVERYDAY[encoding])


def _is_word(word: str, encoding: str) -> bool:
    foreign = [letter for letter in word if not letter.isascii()]
    if len(foreign) == 1 and not foreign[0].isalpha():  # as in m³ or °C
        return foreign[0] in (word[0], word[-1])
    if not word.isalpha():
        return False
    if encoding in _ALPHABETS:
        first, rest = word[0], word[1:]
        is_cased = rest in (rest.lower(), rest.upper()) and not (first.islower() and rest.isupper())
        return is_cased and all(_ALPHABETS[encoding] in unicodedata.name(char, "") for char in word)
    return len(foreign) < len(word) or len(word) == 1
