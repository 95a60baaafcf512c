"""What one cell says: tidy text, and numbers with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

MISSING = ("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-", "--", "?")

_ROLE_WORDS = {
    "subject": ("subject", "subjects", "subj", "sub", "participant", "person", "patient", "user"),
    "session": ("session", "sessions", "ses"),
    "trial": ("trial", "trials"),
    "label": ("label", "labels", "class", "target"),
    "stimulus": ("stimulus", "stimuli"),
    "block": ("block", "blocks"),
}
_ENDINGS = ("", "id", "no", "nr", "num", "number", "idx", "index", "code", "name")
ROLES = {role: tuple(word + ending for ending in _ENDINGS for word in words) for role, words in _ROLE_WORDS.items()}
"""The names under which the column of each is found unasked, as `plain` gives them, the likeliest first."""

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?")
# 3E1 may well be a name.
_EXPONENT = re.compile(r"-?\d([.,]\d+[eE][+-]?|[eE][+-])\d\d?")
_ACCOUNTING = re.compile(r"\( ?(\d[\d.,' ]*)\)|(\d[\d.,' ]*)-")


def tidy(cell: str) -> str:
    """Without stray or invisible spaces, and with accents in one form."""
    return " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())


def name_text(cell: str) -> str:
    """`1.0` and `1.00E+00` are `1`: programs write whole numbers in all these ways."""
    text = tidy(cell)
    if _EXPONENT.fullmatch(text):
        value = float(text.replace(",", "."))
        text = f"{value:.0f}" if value.is_integer() else repr(value)
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def label_text(cell: str) -> str:
    """One spelling for a class: `Calm ` and `calm.` are `calm`."""
    return re.sub(r"(?<=\w)\.$", "", name_text(unicodedata.normalize("NFKC", cell)).lower())


def _signed(cell: str) -> str:
    return tidy(unicodedata.normalize("NFKC", cell)).replace("−", "-").removeprefix("'")


def is_numeric(cell: str) -> bool:
    text = _signed(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text) or _ACCOUNTING.fullmatch(text))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that the clear cases among `cells` use; failing those, the one that goes with `delimiter`."""
    votes = {".": 0, ",": 0}
    for text in map(_signed, cells):
        mark = re.search(r"([.,])\d+([eE][+-]?\d+)?$", text)
        if mark and text.count(mark[1]) == 1 and is_numeric(text):
            votes[mark[1]] += not (_PLAIN.fullmatch(text) and _GROUPED.fullmatch(text))
    if votes["."] == votes[","]:
        return "," if delimiter == ";" else "."
    return max(votes, key=votes.__getitem__)


def number(cell: str, decimal: str) -> float:
    """The value of a cell, NaN where it is missing. Raises `ValueError` with a phrase for the user."""
    text = _signed(cell)
    if text in MISSING:
        return math.nan
    if signed := _ACCOUNTING.fullmatch(text):
        raise ValueError(
            f"{text[:40]} is a negative number as accountants write it, with "
            f"{'brackets' if signed[1] else 'the minus sign last'} (write -{(signed[1] or signed[2]).strip()[:40]})"
        )
    plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
    if plain and grouped and decimal not in text:
        either = " or ".join(re.sub("[.,]", mark, text) for mark in (decimal, ""))
        raise ValueError(f"{text} could have decimals or thousands (write {either})")
    if grouped and not plain:
        text = text.replace(grouped["group"], "")
    elif not plain:
        raise ValueError(f"{text[:40]!r} is not a number")
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"{text[:40]} is too large")
    return value


def column_name(cell: str) -> str:
    """`Onset (s)` and `Valence [1-9]` are `onset` and `valence`."""
    return re.sub(r" ?[(\[](s|sec|seconds|hz|-?\d+ ?(-|–|to) ?\d+)[)\]]$|[:*]$", "", tidy(cell).lower())


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def role_columns(names: Iterable[str]) -> dict[str, str]:
    """The column of each of the `ROLES` that has one: `Subject No.` is that of the subject."""
    by_plain = {plain(name): name for name in reversed(list(names))}
    found = {role: [by_plain[each] for each in usual if each in by_plain] for role, usual in ROLES.items()}
    return {role: own[0] for role, own in found.items() if own}


def count_numbers(cells: Sequence[str]) -> int:
    return sum(is_numeric(cell) or cell.lower() == "nan" for cell in cells)
