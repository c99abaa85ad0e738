"""Fonts for users' names in plots, whose usual font lacks Chinese and other scripts."""

import functools

_USUAL = "DejaVu Sans"


def families_for(text: str) -> list[str] | None:
    """Return installed font families that can draw all of the text, or None if there are none."""
    families = [_USUAL]
    for character in text:
        if (family := _family_with(character)) is None:
            return None
        families.append(family)
    return list(dict.fromkeys(families))


@functools.cache
def _family_with(character: str) -> str | None:
    from matplotlib import font_manager

    fonts = (
        one
        for one in font_manager.fontManager.ttflist
        # "Last Resort" has a box for every character.
        if one.style == "normal" and one.weight == 400 and not one.name.startswith("Last Resort")
    )
    for font in sorted(fonts, key=lambda one: (one.name != _USUAL, "Sans" not in one.name)):
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):  # The font has been removed, or holds only bitmaps.
            continue
    return None
