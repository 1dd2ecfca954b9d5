"""A small copy of DejaVu Sans. Cutting the whole font down anew for each PDF takes as long as drawing the figure."""

import os
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager

WHOLE, SMALL = "DejaVu Sans", "DejaVu Sans (common characters)"
CHARACTERS = "".join(map(chr, range(32, 127))) + "⁻⁰¹²³⁴⁵⁶⁷⁸⁹₁₂−±≤†…αβεμλ"


@cache
def families() -> list[str]:
    """The value for Matplotlib's `font.family`. The whole font supplies any character that the small one lacks."""
    path = Path(matplotlib.get_cachedir(), f"cdelab-sans-{matplotlib.__version__}-{len(CHARACTERS)}.ttf")
    try:
        if not path.exists():
            _write_small_font(path)
    except OSError:
        return [WHOLE]
    fontManager.ttflist.append(FontEntry(str(path), name=SMALL, weight=400, size="scalable"))
    return [SMALL, WHOLE]


def _write_small_font(path: Path) -> None:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, glyph_names=True, name_IDs=["*"], notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    cutter = subset.Subsetter(options)
    cutter.populate(text=CHARACTERS)
    draft = path.with_suffix(f".{os.getpid()}")  # several processes may start at once
    with subset.load_font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")), options) as font:
        cutter.subset(font)
        font.save(draft)
    draft.replace(path)
