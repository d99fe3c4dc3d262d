"""A file's bytes: within the size limit, unpacked, and as UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

MAX_BYTES = 2_000_000_000
_BLOCK = 1 << 24
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Of two that read as well, the first is the commoner.
_LATIN = ("cp1252", "cp1250")
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ", "áéíñóúüºª", "áâãàçéêíóôõúºª", "àèéìòù", "äöüßé", "æøåäöé", "áðéíóúýþæö", "äöõüšž",
    "àçèéíïòóúü", "ąćęłńóśźż", "áčďéěíňóřšťúůýžäôľĺŕ", "áéíóöőúüű", "čćđšž", "ăâîşţ",
)  # fmt: skip
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]
# Text has fewer control characters at its start than this.
_CONTROLS = 8
# In UTF-16, over this share of the bytes are zero, and so many times more on one side.
_ZEROS, _ONE_SIDED = 0.25, 10
# UTF-8 with some slips has so many sound letters for each; a code page has next to none.
_SOUND = 4
# Runs of accented Latin letters are shorter than this on average.
_LATIN_RUN = 1.5


class Refusal(ValueError):
    """An error of our own about a file, which `decoding` lets through."""


@contextmanager
def decoding(name: str, failure: str, remedy: str) -> Iterator[None]:
    """Name the file for whatever a decoder raises: damaged bytes can make that any kind of error."""
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"{name} {failure} ({error}); {remedy}") from None


def check_size(size: int, name: str, limit: int | None = None) -> None:
    limit = limit or MAX_BYTES
    if size > limit:
        raise Refusal(
            f"{name} holds more than {limit / 1e6:,.0f} MB once unpacked, the most that is read from a "
            "file of its kind; export fewer columns or a shorter stretch of time"
        )


def read_bytes(path: Path) -> bytes:
    """The content of a file, or of the one file in a gzip, bzip2, xz or zip archive."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    if not path.exists():
        raise ValueError(f"{path}: no such file; check the name and the folder")
    check_size(path.stat().st_size, path.name)
    with path.open("rb") as file:
        data = file.read() if path.is_file() else _drain(file, path.name)
    with decoding(path.name, "cannot be unpacked", "save or download it again"):
        return _unpack(data, path.name)


def _unpack(data: bytes, name: str) -> bytes:
    for magic, opener in _PACKED.items():
        if re.match(magic, data):
            with opener(io.BytesIO(data)) as file:
                return _drain(file, name)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        if any(m.filename in ("[Content_Types].xml", "mimetype") for m in members):
            return data
        if len(members) != 1:
            raise Refusal(f"{name} is an archive of {len(members)} files; unpack it and name one")
        check_size(members[0].file_size, name)
        with archive.open(members[0]) as file:
            return _drain(file, name)


def _drain(file: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        content.write(block)
        check_size(content.tell(), name)
    return content.getvalue()


def to_utf8(data: bytes, name: str) -> bytes:
    """Text in any common encoding as UTF-8, with no byte-order mark or NUL, and LF line ends."""
    if wide := _wide_encoding(data):
        data = data.decode(wide, errors="replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > _CONTROLS or data.startswith(b"%PDF"):
        raise ValueError(f"{name} is not a table in a known format; save it as CSV, xlsx or Parquet")
    if not data.isascii():
        data = _from_code_page(data).replace(codecs.BOM_UTF8, b"")
    for old, new in ((b"\r\n", b"\n"), (b"\r", b"\n"), (b"\0", b""), (b"\x1a", b"")):
        if old[:1] in data:
            data = data.replace(old, new)
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) * _ZEROS, _ONE_SIDED * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        first = data.rfind(b"\n", 0, error.start) + 1
    else:
        return data
    sample = data[first : first + 65536]
    sample = sample[: sample.rfind(b"\n") + 1] or sample
    loose = data[max(0, first - 65536) : first + 65536].decode(errors="replace")
    bad = loose.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", loose)) > _SOUND * bad:
        # UTF-8 with a few letters pasted in from a Windows program.
        return data.decode(errors="replace").encode()
    return data.decode(_code_page(sample), errors="replace").encode()


def _strangeness(text: str) -> int:
    """The signs within words, and the letters that the likeliest of some alphabets lacks."""
    within = len(
        re.findall(
            r"(?<=[^\W\d_])[^\x00-\x7f’–—´·\xa0](?<![^\W\d_])(?=[^\W\d_])|(?<=[^\W\d_])[¹²³¼½¾](?=[^\W\d_])",
            text,
        )
    )
    letters = Counter(each.lower() for each in re.findall(r"[^\x00-\x7f]", text) if each.isalpha())
    return 2 * within + min(
        sum(count > 0 for each, count in letters.items() if each not in own) for own in _ALPHABETS
    )


def _code_page(sample: bytes) -> str:
    # Accented letters come singly or in pairs among plain ones; other scripts fill whole words.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    letters = [run for run in runs if len(run) > 1 or run[0] >= 0xC0]
    in_words = re.findall(
        rb"(?<=[A-Za-z])[\xc0-\xff]{1,2}(?![\x80-\xff])|(?<![\x80-\xff])[\xc0-\xff]{1,2}[a-z]", sample
    )
    if sum(map(len, runs)) < _LATIN_RUN * len(runs) or len(in_words) >= len(letters):
        return min(_LATIN, key=lambda page: _strangeness(sample.decode(page, errors="replace")))
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
