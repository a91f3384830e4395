"""Numbers as people spell them: either decimal mark, grouped digits, a typographic minus."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from darap.errors import InputError

Mark = Literal[".", ","]

_SPACING = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": " ", "'": " ", "\xa0": " ", "\u202f": " "}
)
_GROUPS = r"[-+]?[1-9]\d{{0,2}}(?:[{0} ]\d{{3}})+"
_READS = {
    mark: re.compile(rf"(?:{_GROUPS.format(other)}|[-+]?\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def read_number(text: str, mark: Mark) -> float:
    """NaN if the text is no finite number under this decimal mark."""
    text = text.translate(_SPACING)
    if not _READS[mark].fullmatch(text):
        return math.nan
    try:
        value = float(
            text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
        )
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def is_number(text: str) -> bool:
    return not (math.isnan(read_number(text, ".")) and math.isnan(read_number(text, ",")))


def decimal_mark(cells: Iterable[tuple[int, str]], *, small: bool = False) -> Mark:
    """The mark that these (line, text) cells use. `small` says that none can reach a thousand."""
    proof: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, text in cells:
        point, comma = "." in text, "," in text
        if (point and not comma and "." in proof) or not (point or comma):
            continue
        readable = [mark for mark in (".", ",") if not math.isnan(read_number(text, mark))]
        if len(readable) == 2 and small:
            readable = ["," if comma else "."]
        if len(readable) == 1:
            proof.setdefault(readable[0], (line, text))
        elif readable and comma:
            doubtful = doubtful or (line, text)
    if len(proof) == 2:
        (a, point_text), (b, comma_text) = proof["."], proof[","]
        raise InputError(
            f"line {a} has a decimal point ({point_text}) and line {b} a decimal comma "
            f"({comma_text}); write them alike"
        )
    if doubtful and not proof:
        raise InputError(
            f"line {doubtful[0]}: the comma in {doubtful[1]} could mark decimals or thousands; "
            "pass --decimal , or --decimal ."
        )
    return "," if "," in proof else "."
