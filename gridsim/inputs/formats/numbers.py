"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—", ".", "?", "m", "missing"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’\u202f\u2009]\d{3})+([.,]\d+)?")
_WKT = re.compile(r"(srid=\d+;\s*)?(multi)?(point|polygon|linestring)\s*z?m?\s*(\(|empty)", re.IGNORECASE)


def _grouped(mark: str, decimal: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d+)?")


_THOUSANDS = {".": _grouped(",", "."), ",": _grouped(".", ",")}  # by decimal mark


def _bare(text: str) -> str:
    text = text.replace("−", "-").removesuffix("%").strip()
    return re.sub(r"[^\d+.,-]", "", text) if _SPACED.fullmatch(text) else text


def parse_number(text: str, decimal: str) -> float | None:
    """None if the text is no number with this decimal mark. 63% is 0.63."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    bare, other = _bare(text), "," if decimal == "." else "."
    if other in bare:
        if not _THOUSANDS[decimal].fullmatch(bare):
            return None
        bare = bare.replace(other, "")
    bare = bare.replace(",", ".")
    if not _PLAIN.fullmatch(bare):
        return None
    value = float(bare)
    return float(f"{value / 100:.15g}") if text.endswith("%") and math.isfinite(value) else value


def is_number(text: str) -> bool:
    return any(parse_number(text, decimal) is not None for decimal in ".,")


def is_wkt(text: str) -> bool:
    return bool(_WKT.match(text))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves, because it can be read in only one way. 1,234 proves nothing."""
    proven: set[str] = set()
    for text in cells:
        if ("," in text and "," not in proven) or ("." in text and "." not in proven):
            readings = [decimal for decimal in ".," if parse_number(text, decimal) is not None]
            if len(readings) == 1:
                proven.update(readings)
    return proven
