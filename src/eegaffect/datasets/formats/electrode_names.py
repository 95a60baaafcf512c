"""Which electrode each of a file's channel names means, on caps whose channels are named after sockets too."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import takewhile
from string import ascii_uppercase

import numpy as np

from eegaffect.channels import canonical

_SOCKET = re.compile(r"(?:EEG |\d-)?([A-Z])\d\d?")
_WORD = re.compile(r"[A-Za-z0-9]+")
_NOT_EEG = re.compile(
    r"(?<![a-z])(delta|theta|alpha|beta|gamma|psd|pow(er)?|fft|de|cq|eq|hsi|q|quality|imp(edance)?|z|e[cmo]g"
    r"|mean|std|var|hbo|hbr)(?![a-z])",
    re.IGNORECASE,
)

# The usual 10-20 equivalents on EGI's 128-channel HydroCel net.
_HYDROCEL = {
    **{22: "Fp1", 9: "Fp2", 33: "F7", 24: "F3", 11: "Fz", 124: "F4", 122: "F8", 45: "T7", 36: "C3", 129: "Cz"},
    **{104: "C4", 108: "T8", 58: "P7", 52: "P3", 62: "Pz", 92: "P4", 96: "P8", 70: "O1", 75: "Oz", 83: "O2"},
}
_SOCKETS_IN_A_BANK = 32
_NEAR_DEGREES = 7


def sockets(names: Sequence[str]) -> set[str]:
    """BioSemi numbers its sockets A1…A32, B1…, C1…: that C3 is not the electrode C3."""
    banks = {name: match[1] for name in names if (match := _SOCKET.fullmatch(name))}
    third = {bank for name, bank in banks.items() if name.endswith(f"{bank}3")}
    used = set(takewhile(set(banks.values()).__contains__, ascii_uppercase)) if "A" in third else set()
    # A1 and A2 are also the ears, so one bank needs more than those to be a bank.
    return {name for name, bank in banks.items() if bank in used} if "B" in third or used == {"A"} else set()


def electrodes(names: Sequence[str]) -> tuple[list[str | None], list[str]]:
    """The electrode of each name or None, and warnings.

    Words that nearly all names share are no part of the electrode, as in `EEG P3-Pz` or `Amplifier 2_P3`.
    """
    plugged = sockets(names)
    plain = [None if name in plugged else canonical(name) for name in names]
    frames: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for at, name in enumerate(names):
        if plain[at] is None and name not in plugged and not _NOT_EEG.search(name):
            sites = ((word, site) for word in _WORD.finditer(name) if (site := canonical(word[0])))
            for word, site in list(sites)[:1]:
                frames[name[: word.start()].lower(), name[word.end() :].lower()][at] = site
    (_, ending), shared = max(frames.items(), key=lambda item: len(item[1]), default=(("", ""), {}))
    # In a bipolar chain, few pairs end in the same electrode.
    others = sum(
        not (ending and names[at].lower().endswith(ending))
        for own in frames.values()
        if own is not shared
        for at in own
    )
    if len(set(shared.values())) <= max(sum(map(bool, plain)), 1, 2 * others):
        return plain, []
    if sockets([word for name in names for word in _WORD.findall(name)]):
        return plain, []
    first = next(iter(shared))
    warning = f"{names[first]!r} is read as electrode {shared[first]}, and the names like it likewise."
    return [shared.get(at, own) for at, own in enumerate(plain)], [warning]


@cache
def cap_names(cap: str) -> dict[str, str]:
    """Each socket's electrode, in the cap's order. It is empty for a socket that is at no 10-10 site."""
    if cap.lower().startswith("gsn"):
        return {f"E{number}": _HYDROCEL.get(number, "") for number in range(1, int(cap[-3:]) + 1)}
    own, sites = _directions(cap.lower()), _directions("biosemi64")
    if len(own) <= len(sites):
        places = (divmod(at, _SOCKETS_IN_A_BANK) for at in range(len(own)))
        return {f"{'AB'[bank]}{socket + 1}": site for (bank, socket), site in zip(places, own, strict=True)}
    cosines = np.array(list(sites.values())) @ np.array(list(own.values())).T
    near = {
        row.argmax(): site
        for site, row in zip(sites, cosines, strict=True)
        if row.max() > np.cos(np.radians(_NEAR_DEGREES))
    }
    return {socket: near.get(at, "") for at, socket in enumerate(own)}


def _directions(montage: str) -> dict[str, np.ndarray]:
    import mne

    places = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    return {name: place / np.linalg.norm(place) for name, place in places.items()}
