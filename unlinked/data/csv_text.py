"""Users' text in a CSV file, where a spreadsheet must not run it."""

import re
from typing import Any

# A spreadsheet runs a cell that begins with one of these signs, or with its full-width form.
_SIGNS = "-=+@\uff1d\uff0b\uff0d\uff20"
# Where semicolons or tabs separate, a cell may begin after one, or a line's end, even in quotes.
_START = r'(^|[;\t\r\n])(?=(?:[^\S\t\r\n]|")*+[{}])'
_FORMULA, _OR_APOSTROPHE = (re.compile(_START.format(each)) for each in (_SIGNS, _SIGNS + "'"))
_NEGATIVE = re.compile(r"-[0-9.]+")


def inert(cell: object, *, reversible: bool = True) -> Any:
    """Put an apostrophe before whatever a spreadsheet would run. A number stays as it is.

    If `reversible`, an apostrophe in such a place gets one too, so a reader can take them off.
    """
    if not isinstance(cell, str) or _NEGATIVE.fullmatch(cell):
        return cell
    return (_OR_APOSTROPHE if reversible else _FORMULA).sub(r"\1'", cell)
