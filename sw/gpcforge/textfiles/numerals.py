"""Numbers as they are written, with a decimal point or a decimal comma."""

import re

MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
LARGEST = 1e100  # far past any signal, and far enough from overflow to compute with

_PLAIN = re.compile(r"[+-]?(\d++\.?\d*+|\.\d+)([eE][+-]?\d+)?")
_THOUSANDS = r"[ \u00a0\u202f'\u2019,]"
_GROUPED = re.compile(rf"[+-]?[1-9]\d{{0,2}}({_THOUSANDS})\d{{3}}(\1\d{{3}})*(\.\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")


def readings(text: str) -> dict[str, float]:
    """The value of ``text`` under each decimal mark that makes a number of it.

    ``0,5`` has one reading, ``12`` has two that agree, and ``1,234`` has two that differ.
    """
    text = text.strip().replace("\u2212", "-")
    found = {}
    for mark, spelling in ((".", text), (",", text.translate(_SWAP_MARKS))):
        if _PLAIN.fullmatch(spelling):
            found[mark] = float(spelling)
        elif _GROUPED.fullmatch(spelling):
            found[mark] = float(re.sub(_THOUSANDS, "", spelling))
    return found
