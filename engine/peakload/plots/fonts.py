"""Fonts for users' labels in any script."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import matplotlib as mpl
from matplotlib import font_manager


@contextmanager
def fonts_for(text: str, *, drawn: bool) -> Iterator[None]:
    """Within this block, figures fall back on whichever installed fonts have the letters of `text`.

    An SVG keeps its text as text. Where the letters are `drawn`, one warning names those that no font has.
    """
    families = list(mpl.rcParams["font.family"])
    letters = set(filter(str.isprintable, text))
    missing = _lacking(font_manager.findfont(font_manager.FontProperties()), letters)
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name, font.fname)):
        # The font of last resort has a box for every letter.
        if missing and font.style == "normal" and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):
                if (left := _lacking(font.fname, missing)) != missing:
                    families.append(font.name)
                    missing = left
    if missing and drawn:
        warnings.warn(
            f"no installed font has {''.join(sorted(missing))[:20]}, so the figure shows boxes; install one "
            "that does, or draw a .svg",
            stacklevel=3,
        )
    settings = {"font.family": families, "svg.fonttype": "none", "pdf.fonttype": 42, "text.usetex": False}
    with mpl.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _lacking(path: str, letters: set[str]) -> set[str]:
    font = font_manager.get_font(path)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
