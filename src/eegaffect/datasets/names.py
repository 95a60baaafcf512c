"""One name, one thing: the spellings of a person, a class or a trial, and labels that are mistyped or mean none."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, takewhile
from operator import eq
from typing import Any

from eegaffect.datasets.tables.cells import name_text, plain
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import TrialInfo

NAMED = ("subject", "session", "trial", "label", "stimulus", "block")
_BLANK = ("", "n/a", "#n/a", "nan", "<na>", "null")
# Each stands for no label, except beside its opposite: negative and positive affect.
_OPPOSITES = {"na": "pa", "-": "+", "--": "++", "?": "!"}
_LONGEST_ENDING = 3
# A mistyped class has at most this share of the right one's trials. Real classes often differ by one changed letter.
_RARE, _RARE_IF_CHANGED = 1 / 2, 1 / 10


def identity(name: str, role: str) -> str:
    """What is left of a name without its case, padding, number format and the marks between its words."""
    text = name_text(name).casefold()
    if role in ("subject", "session"):
        # Elsewhere, the mark before a number may be its sign.
        text = re.sub(r"^(sub|ses)-|(?<=[^\W\d_])[ _-](?=\d)", "", text)
    return re.sub(r"(?<=[^\W\d_])[ _-](?=[^\W\d_])|(?<![\d.,])0+(?=\d)", "", text)


def one_spelling(names: Iterable[str], role: str) -> dict[str, str]:
    """For each of the `names`, the first that means the same."""
    first: dict[str, str] = {}
    return {name: first.setdefault(identity(name, role), name_text(name)) for name in dict.fromkeys(names)}


def spelt_alike(infos: Sequence[TrialInfo]) -> tuple[list[TrialInfo], list[str]]:
    """With one spelling of each name, and a warning that says which people were joined."""
    spelt = {role: one_spelling(filter(None, (getattr(info, role) for info in infos)), role) for role in NAMED}
    alike = []
    for info in infos:
        names: dict[str, Any] = {role: spelt[role][getattr(info, role)] for role in NAMED if getattr(info, role)}
        alike.append(replace(info, **names))
    return alike, joined_people(spelt["subject"])


def joined_people(spelt: Mapping[str, str]) -> list[str]:
    """A warning about those of `one_spelling` who had another name."""
    joined = [f"{name} is {first}" for name, first in spelt.items() if name_text(name) != first]
    warning = f"Names that differ only in spelling are one person: {some(joined)}. If they are two, rename one."
    return [warning] if joined else []


def require_one_spelling(names: Iterable[object], role: str) -> None:
    """For names that a program gave. It will look for them in the results, so none is changed."""
    first: dict[str, str] = {}
    for name in map(str, dict.fromkeys(names)):
        other = first.setdefault(identity(name, role), name)
        if other != name:
            raise EEGAffectError(
                f"The {role} {other!r} is also written {name!r}, and would count as two. Spell it one way, or, if "
                "they are two, give them names that differ by more than case, padding or number format."
            )


def is_blank(cell: str) -> bool:
    """NA and None can be the names of people."""
    return cell.lower() in _BLANK


def no_labels(labels: Iterable[str]) -> set[str]:
    """Those that stand for a missing label. NA is a class only beside PA, or where there would be no second one."""
    blank, names = set[str](), dict[str, str]()
    for label in set(labels):
        if is_blank(label):
            blank.add(label)
        else:
            names[label] = label.lower()
    present = set(names.values())
    marks = {label for label, name in names.items() if name in _OPPOSITES and _OPPOSITES[name] not in present}
    return blank | marks if len(present - set(_OPPOSITES)) > 1 else blank


def slip(one: str, other: str) -> str | None:
    """How two words differ by a slip of the keys: one sign `changed`, or letters `moved`, added or dropped."""
    if plain(one) == plain(other) and one[:1].isalpha() and not {"+", "-"} & {*one, *other}:
        return "changed"
    start = sum(takewhile(bool, map(eq, one, other)))
    end = sum(takewhile(bool, map(eq, one[start:][::-1], other[start:][::-1])))
    short, long = sorted((word[start : len(word) - end] for word in (one, other)), key=len)
    if not start or min(len(one), len(other)) < 3 or not (short + long).isalpha():
        return None
    if len(short) == len(long) == 1:
        # As in HVLA, where they stand for high and low.
        return None if {short, long} <= set("hml") else "changed"
    is_added = not short and len(long) <= (1 if end else _LONGEST_ENDING)
    return "moved" if is_added or (len(long) == 2 and short == long[::-1]) else None


def mistyped(labels: Iterable[str | None]) -> dict[str, str]:
    """What is wrong with each rare class whose name is a slip away from a common one's. Give each trial's label."""
    counts = Counter(label for label in labels if label)
    if not 2 < len(counts) <= 100:
        return {}
    faults = {}
    for (common, n_common), (rare, n_rare) in combinations(counts.most_common(), 2):
        kind = slip(common.lower(), rare.lower())
        if kind and n_rare <= n_common * (_RARE if kind == "moved" else _RARE_IF_CHANGED):
            faults[rare] = (
                f"the label {rare!r} ({n_rare} of the trials) looks like a slip for {common!r} ({n_common}); if it is "
                "a class of its own, give it a name that differs more"
            )
        elif kind and common not in faults:
            # Common classes are as alike, so these names are codes, such as task_a and task_b.
            return {}
    return faults


def require_no_slips(labels: Sequence[str | None], places: Sequence[str]) -> None:
    """`places` says where each trial's label stands."""
    for label, fault in mistyped(labels).items():
        raise EEGAffectError(f"{places[labels.index(label)]}: {fault}. Otherwise correct it.")
