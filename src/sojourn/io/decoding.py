"""Text as people save it, brought to UTF-8 with plain line ends."""

import codecs
import itertools
import re

from sojourn.io.source import FilePath, load
from sojourn.support.errors import InputError

MAX_TEXT_BYTES = 16 << 20
MAX_LINE_BYTES = 16 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
]
_FOREIGN_LINE = re.compile(rb"^[^\n\x80-\xff]*+[\x80-\xff].*", re.MULTILINE)
# What other code pages look like when read as Western European: runs of accented letters,
# or symbols and stray capitals inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|\b[À-ÿ]{3}\b|[\x80-\x9f¤¥¦¨¬¯¸ƒˆ˜†‡‰]|[£³¹¼½¾][^\W\d]|[a-z][¹¼¾‘‚„ŠŒŽŸÀ-Þ]|\ufffd"
)
_DECLARED_ENCODING = re.compile(
    rb"""<\?xml[^>]{0,100}encoding=["']((?:iso|windows|cp|shift|euc|gb|big|koi)[\w-]+)""", re.I
)
_UTF8_ACCENT = re.compile(rb"\xc3[\xa0-\xbc]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OTHER_KINDS = {
    b"\x80": "a Python pickle, which is never opened",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
}


def read_text(path: FilePath) -> str:
    """A small text file, such as a scenario, with "\\n" for its line ends."""
    source = load(path, MAX_TEXT_BYTES)
    return to_utf8(source.content, source.name)[0].decode()


def to_utf8(content: bytes, name: str) -> tuple[bytes, str | None]:
    """Valid UTF-8 without marks, and the code page if one had to be guessed."""
    if wide := _wide_encoding(content):
        try:
            content = content.decode(wide).encode()
        except UnicodeError:
            raise InputError(
                f"{name} is not valid {wide.upper()} text; it may be damaged. Save it as UTF-8."
            ) from None
    if b"\r" in content:
        # "\r\r\n" is what Python's csv module writes on Windows when newline= is forgotten.
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")
    _require_short_lines(content, name)
    _require_text(content, name)
    if content.isascii():
        return content, None
    content = content.replace(codecs.BOM_UTF8, b"")  # joined files have one in the middle
    if _is_utf8(content):
        return content, None
    code_page = _guess_code_page(content, name)
    try:
        return content.decode(code_page).encode(), code_page
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}: line {_line_at(content, error.start)} is in neither UTF-8 nor a known "
            "code page. Save the file as UTF-8."
        ) from None


def opening(content: bytes) -> str:
    """The start of a text, roughly decoded, to tell its format by."""
    start = content[:16_384].decode(_wide_encoding(content) or "utf-8-sig", "replace")
    return start.replace("\r\n", "\n").replace("\r", "\n")


def xml_to_utf8(content: bytes, name: str) -> bytes:
    """Editors change an encoding and leave its declaration, so the bytes have the first say."""
    if _wide_encoding(content) or not _is_utf8(content):
        declared = _DECLARED_ENCODING.match(content)
        try:
            content = content.decode(declared[1].decode() if declared else "utf-8").encode()
        except (LookupError, UnicodeError):
            content = to_utf8(content, name)[0]
    return content.removeprefix(codecs.BOM_UTF8).lstrip()


def _line_at(content: bytes, position: int) -> int:
    return content.count(b"\n", 0, position) + 1


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _require_short_lines(content: bytes, name: str) -> None:
    start = 0
    while len(content) - start > MAX_LINE_BYTES:
        end = content.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise InputError(
                f"{name}: line {_line_at(content, start)} is past the limit on line length, "
                f"{MAX_LINE_BYTES >> 20} MiB."
            )
        start = end + 1


def _require_text(content: bytes, name: str) -> None:
    control = _CONTROL.search(content, 0, 4096)
    at = control.start() if control else content.find(b"\0")
    if at < 0 and not content.startswith((b"%PDF", b"{\\rtf")):
        return
    kinds = [kind for mark, kind in _OTHER_KINDS.items() if content.startswith(mark)]
    if content[257:262] == b"ustar":
        raise InputError(f"{name} is a tar archive. Unpack it and name the file to read.")
    if kinds:
        raise InputError(f"{name} is {kinds[0]}. Save the data as plain text, such as CSV.")
    raise InputError(
        f"{name}: line {_line_at(content, at)} holds binary data, so the file is damaged or is "
        "not text. Save it as plain text, such as CSV."
    )


def _is_utf8(content: bytes) -> bool:
    decoder, piece = codecs.getincrementaldecoder("utf-8")(), 1 << 20
    try:
        for start in range(0, len(content), piece):
            decoder.decode(content[start : start + piece], start + piece >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(content: bytes, name: str) -> str:
    found = list(itertools.islice(_FOREIGN_LINE.finditer(content), 2000))
    sample = b"\n".join(line[0] for line in found)
    western = not _NOT_WESTERN.search(sample.decode("cp1252", "replace"))
    valid = sum(_is_utf8(line[0]) for line in found)
    # In a file joined from two encodings, one name would become two people.
    accents, foreign = len(_UTF8_ACCENT.findall(sample)), sum(byte > 127 for byte in sample)
    if valid > (0 if western else len(found) / 4) or accents > max(foreign / 3, 1):
        bad = next(line for line in _FOREIGN_LINE.finditer(content) if not _is_utf8(line[0]))
        raise InputError(
            f"{name}: line {_line_at(content, bad.start())} is not UTF-8, though the rest is. "
            "Retype that line, and save the file as UTF-8."
        )
    if western:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else "cp1252"
