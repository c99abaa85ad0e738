"""Text and headers as editors and scanners save them."""

import codecs
import math
import os
import re
from pathlib import Path


def decoded(content: bytes) -> str:
    """UTF-8 with or without a byte order mark, UTF-16, or failing those the Windows code page."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def readable_name(path: Path) -> str:
    """Return a file's name as text. On Linux it may hold bytes that are not UTF-8."""
    try:
        return path.name.encode().decode()
    except UnicodeEncodeError:
        return decoded(os.fsencode(path.name))


def read_text(path: Path, most_bytes: int = 2**22) -> str:
    with path.open("rb") as file:
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise ValueError(
            f"{path.name} is larger than {most_bytes} bytes, so it is not the text file that is "
            "meant."
        )
    return decoded(content)


class Header:
    """Lines of "key = value" or "key : value" under optional [sections], in any letter case.

    Of a key that stands twice in a section, the first counts.
    """

    def __init__(self, text: str) -> None:
        self._values: dict[tuple[str, str], str] = {}
        section = ""
        for line in map(str.strip, text.splitlines()):
            if line.startswith("[") and line.endswith("]"):
                section = _plain(line[1:-1])
            elif len(parts := re.split("=" if "=" in line else ":", line, maxsplit=1)) == 2:
                self._values.setdefault((section, _plain(parts[0])), parts[1].strip())

    def text(self, key: str, section: str | None = None) -> str:
        """Return "" if there is none. Without a `section`, the first in any counts."""
        wanted = (
            one
            for (where, name), one in self._values.items()
            if name == _plain(key) and section in (None, where)
        )
        return next(wanted, "")

    def numbers(self, key: str, section: str | None = None, default: str = "") -> list[float]:
        return numbers_in(self.text(key, section) or default, key)

    def counts(
        self, key: str, section: str | None = None, default: str = "", least: int = 1
    ) -> list[int]:
        values = self.numbers(key, section, default)
        if any(one != int(one) or one < least for one in values):
            raise ValueError(
                f"its header needs whole numbers from {least} for {key}, and has {values}."
            )
        return list(map(int, values))


def numbers_in(text: str, name: str) -> list[float]:
    """They have spaces between them, and may have decimal commas."""
    try:
        values = [float(word.rstrip(",;").replace(",", ".")) for word in text.split()]
    except ValueError:
        values = []
    if not values or not all(map(math.isfinite, values)):
        raise ValueError(f"its header needs numbers for {name}, and has {text!r}.")
    return values


def beside(header: Path, name: str) -> Path:
    """Return the file that a header names, though that was on Windows or in another folder."""
    path = header.parent / name.strip('"').replace("\\", "/")
    if path.is_file():
        return path
    found = [one for one in header.parent.iterdir() if one.name.lower() == path.name.lower()]
    if not found:
        raise FileNotFoundError(f"{header} names the data file {name}, which is not there.")
    return found[0]


def _plain(name: str) -> str:
    return " ".join(name.lower().replace("µ", "u").replace("μ", "u").split())
