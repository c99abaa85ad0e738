"""Text as editors save it."""

import codecs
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


def read_text(path: Path, most_bytes: int = 2**22) -> str:
    with path.open("rb") as file:
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise ValueError(
            f"{path.name} is larger than {most_bytes} bytes, so it is not the text file that is "
            "meant."
        )
    return decoded(content)
