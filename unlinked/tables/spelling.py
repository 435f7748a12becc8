"""How people write numbers and gaps. The patterns mean the same to `re` and to polars."""

import re
from collections.abc import Iterable
from typing import Any, Literal

from unlinked.tables.models import Reading

Mark = Literal[".", ","]
Kind = Literal["empty", "missing", "number", "marked", "text"]

PADDING = " \t\r\n\"'\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
MINUS = "[\u2212\u2010-\u2013\ufe63\uff0d]"
GROUPING = "[ '\u2019\u00a0\u2009\u202f]"
CURRENCY = (
    "(?:(?:US|CA|AU|NZ|HK|[ACRS])?[$]|[£¥\u20a0-\u20c0\uffe5฿]|kr\\.?|zł|Kč|Ft|Fr\\.|Rs\\.?"
    "|EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR)"
)
_GAP = "[ \u00a0\u2009\u202f]*"
# Applied in turn, these leave digits, their marks and a leading sign.
REWRITES = (
    ('^="', ""),
    (MINUS, "-"),
    (f"^([-+(]?){_GAP}{CURRENCY}{_GAP}", r"\1"),
    (f"{_GAP}{CURRENCY}([-)]?)$", r"\1"),
    (r"^\( *([0-9.,][^()]*?) *\)$", r"-\1"),
    # In 1200,- and 1200.- the dash stands for no cents, and so it does in the Swedish 1200:-.
    ("([0-9][.,]) ?[-=\u2014]{1,2}$", r"\1"),
    ("([0-9]):-$", r"\1"),
    ("^([0-9.,].*)-$", r"-\1"),
    (f"^([-+]){_GAP}", r"\1"),
    (GROUPING, " "),
)
# The shorthand of UK official statistics, and Eurostat's flags. Units such as m, k and bn are none.
_SHORTHAND = "(?:[abcefkprtuwxz]|er|low|ns|s{1,3}|[Nn]ote ?[0-9]{1,3})"
_BRACKETED = rf"(?:{_GAP}\[{_SHORTHAND}(?:, ?{_SHORTHAND})*\])+"
_LETTERS = "(?:n|b?c?d?e?f?i?p?r?s?u?z?)"
FLAG = rf"(?:{_BRACKETED}|{_GAP}\([bcdefprsu]{{1,3}}\)|[ \u00a0]+{_LETTERS}|{_GAP}[*†‡]{{1,3}})$"
# What these offices and the US ones print in place of a number.
WITHHELD = (
    rf"^(?::{_GAP}(?:[a-z]{{1,4}}|@[A-Z]|\([a-z]{{1,3}}\))?|{_BRACKETED}"
    r"|\((?:[DSX]|NA)\)|\*{1,5}|\.\.\.|…)$"
)
BOUND = rf"^(?:[<>]=?|[≤≥]){_GAP}|{_GAP}\+$"
PERCENT = f"{_GAP}[%\uff05]$|^%{_GAP}"
MAY_BE_MARKED = "[^0-9€$£]$|^[<>≤≥%]"
DASHED = f"[0-9]{_GAP}(?:-|{MINUS})$"
_END = rf"{CURRENCY}? ?-?(?:[0-9][0-9., ]*(?:k|e\+?[0-9]+)?|inf) ?{CURRENCY}?"
# A range of amounts.
BRACKET = (
    rf"(?i)^(?:{_END} ?(?:-|{MINUS}|\.\.|to|bis|à|a)(?: ?(?:<|under|unter))? ?{_END}"
    rf"|[\[(]{_END}[,;] ?{_END}[\])])$"
)
MONTH = "^(?:19|20)[0-9]{2}-[0-9]{2}$"
# Either a thousand and more, or a number with three decimals.
AMBIGUOUS = "^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
# A workbook's reader gives a failed formula as an empty cell. Saved as text, it is one of these.
_ERRORS = (
    "#div/0! #ref! #value! #name? #num! #null! #spill! #calc! #error! err:502 "
    "#nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #n/d #¡div/0! #¡ref! #¡valor! #¿nombre?"
)
_MISSING = frozenset(
    {"", ".", "..", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", *_ERRORS.split()}
)


def _number(mark: str, thousands: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{thousands} ][0-9]{{3}})+"
    if thousands == ",":
        # Indian lakhs and crores.
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
    whole = f"(?:[0-9]+|{grouped})"
    return f"^[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


NUMBER: dict[Mark, str] = {".": _number(".", ","), ",": _number(",", ".")}
_NUMBER = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}
_REWRITES = [(re.compile(pattern), put) for pattern, put in REWRITES]
_MARKS = [re.compile(pattern) for pattern in (FLAG, BOUND, PERCENT)]
_MAY_BE_MARKED = re.compile(MAY_BE_MARKED)
_WITHHELD = re.compile(WITHHELD)
YEAR = re.compile("(?:19|20)[0-9]{2}")
_DIGIT = re.compile("[0-9]")
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
# No number is this long, and the patterns are slow on long text.
_LONGEST = 400


def _bare(cell: str) -> str:
    cell = cell.strip(PADDING)
    if len(cell) > _LONGEST:
        return ""
    if not _PLAIN.fullmatch(cell):
        for pattern, put in _REWRITES:
            cell = pattern.sub(put, cell)
    return cell


def is_number(cell: Any) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return type(cell) in (int, float)
    if len(cell) <= _LONGEST and _PLAIN.fullmatch(cell):
        return True
    if not _DIGIT.search(cell):
        return False
    bare = _bare(cell)
    return bool(_PLAIN.fullmatch(bare)) or any(pattern.match(bare) for pattern in _NUMBER.values())


def unmarked(cell: str) -> str:
    """Take any flag, bound or percent sign off a cell."""
    if len(cell) <= _LONGEST:
        for pattern in _MARKS:
            cell = pattern.sub("", cell)
    return cell


def is_marked(cell: Any) -> bool:
    """Say whether a cell is a number with a flag, a bound or a percent sign."""
    if not isinstance(cell, str) or not _MAY_BE_MARKED.search(cell := cell.strip(PADDING)):
        return False
    return bool(_DIGIT.search(cell)) and (rest := unmarked(cell)) != cell and is_number(rest)


def number_in(cell: str, mark: Mark) -> float | None:
    """Read one cell under a decimal mark, if it is a number under that mark."""
    if not _NUMBER[mark].match(bare := _bare(cell)):
        return None
    return float(bare.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))


def marks_shown(cells: Iterable[Any]) -> set[Mark]:
    """Return the decimal marks of the cells that can be read in only one way."""
    shown = set()
    for bare in (_bare(cell) for cell in cells if isinstance(cell, str) and not cell.isdigit()):
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.match(bare)]
        if len(fitting) == 1:
            shown.add(fitting[0])
    return shown


def missing_words(reading: Reading) -> frozenset[str]:
    return _MISSING | {str(code).strip(PADDING).lower() for code in reading.missing}


def kind_of(cell: Any, missing: frozenset[str]) -> Kind:
    if cell is None or (isinstance(cell, str) and not cell.strip(PADDING)):
        return "empty"
    if is_number(cell):
        return "number"
    if not isinstance(cell, str):
        return "text"
    cell = cell.strip(PADDING)
    if cell.lower() in missing or (len(cell) <= _LONGEST and _WITHHELD.match(cell)):
        return "missing"
    return "marked" if is_marked(cell) else "text"


def as_text(cell: Any) -> str:
    """Write a cell as a name or a label: a workbook's 2019.0 is 2019."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip(PADDING)
