"""Tells text from binary, and finds the text's encoding."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))
_NUMERIC = b"0123456789abcdefABCDEFxX+-.,; \t\r\n"


def _share(data: bytes, of: bytes) -> float:
    return 1 - len(data.translate(None, of)) / max(len(data), 1)


def _is_text(data: bytes, named_binary: bool) -> bool:
    if _share(data, _CONTROLS) > 0.01 and _share(data.rstrip(b"\0"), _CONTROLS) > 0.01:
        return False
    if named_binary:
        return _share(data, _NUMERIC) > 0.9 and _share(data, b"0123456789") > 0.2
    characters = data.decode("utf-8", "replace")
    return bool(data.strip(b"\0")) and len(characters.encode("ascii", "ignore")) > 0.7 * len(characters)


def text_encoding(head: bytes, named_binary: bool) -> str | None:
    """The encoding of a file that starts with `head`, or None if it is binary."""
    for mark, encoding in _MARKS:
        # Binary samples can start with a mark's bytes too: 0xfeff is -257.
        if head.startswith(mark):
            text = head.decode(encoding, "replace").encode()
            if not text or _is_text(text, named_binary):
                return encoding
    if _is_text(head, named_binary):
        return "utf-8"
    for encoding in ("utf-16-le", "utf-16-be"):
        text = head.decode(encoding, "replace").encode()
        if _is_text(text, named_binary) and _share(text, _NUMERIC) > 0.6:
            return encoding
    return None


def decode(data: bytes, encoding: str) -> tuple[str, str]:
    """The text, with every line ending in a plain newline, and the encoding that gave it."""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Only names and units lie outside ASCII, and instruments write those in Windows' code page.
        encoding = "cp1252" if encoding == "utf-8" else encoding
        text = data.decode(encoding, "replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a"), encoding
