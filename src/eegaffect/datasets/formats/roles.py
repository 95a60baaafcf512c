"""Which of a file's channels are scalp EEG, which are the eyes, and which are set aside."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.channels import canonical
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.guards import MAX_SFREQ
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Annotation, Recording

_EYE = re.compile(r"eog|^(eeg )?(heo|veo|loc|roc)\b", re.IGNORECASE)
_NOT_A_SIGNAL = re.compile(
    r"time|(sample|index|counter|marker|event|trigger|stim|status|label|annotation|element|accel|gyro)"
    r"|(sti|t|n|id)\b|$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Roles:
    """`eeg` and `eog` index the file's channels; `channels` names those in `eeg`."""

    eeg: tuple[int, ...]
    eog: tuple[int, ...]
    channels: tuple[str, ...]
    ignored: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def used(self) -> list[int]:
        return [*self.eeg, *self.eog]

    def recording(
        self,
        where: Path | str,
        microvolts: FloatArray,
        sfreq: float,
        annotations: Sequence[Annotation] = (),
        warnings: Sequence[str] = (),
    ) -> Recording:
        """The recording whose `used` channels are the rows of `microvolts`, which it takes over."""
        if not 0 < sfreq <= MAX_SFREQ:
            raise EEGAffectError(f"{where} has a rate of {sfreq:g} Hz, outside 0 to {MAX_SFREQ:,}. Correct it.")
        microvolts[np.isinf(microvolts)] = np.nan
        data = microvolts[: len(self.eeg)]
        if np.isnan(data).all():
            raise EEGAffectError(f"{where} holds no EEG samples. Record or export it again.")
        return Recording(
            data=data,
            sfreq=float(sfreq),
            channels=self.channels,
            eog=microvolts[len(self.eeg) :] if self.eog else None,
            ignored_channels=self.ignored,
            annotations=tuple(annotations),
            warnings=(*self.warnings, *warnings),
        )


def _electrodes(names: Sequence[str]) -> list[str | None]:
    # BioSemi numbers its sockets A1…A32, B1…, C1…: that C3 is not the electrode C3.
    sockets = {"A3", "B3"} <= set(names)
    return [None if sockets and re.fullmatch(r"[A-H]\d+", name) else canonical(name) for name in names]


def _given_names(where: Path | str, names: Sequence[str], options: ReadingOptions) -> dict[int, str]:
    """The user's names, by the index of their channels."""
    result = {}
    signals = [at for at, name in enumerate(names) if not _NOT_A_SIGNAL.match(name)]
    signals = [at for at in signals if names[at].lower().startswith("exg channel")] or signals
    for old, new in options.renamed:
        found = [at for at, name in enumerate(names) if name.lower() == old.lower()]
        if not found and old.isdigit():
            found = [at for at in signals if re.search(rf"(?<!\d)0*{old}$", names[at])]
            found = [at for at in found if not canonical(names[at])]
        if found:
            result[found[0]] = new
    if options.in_order and not any(_electrodes(names)):
        places = range(len(names)) if len(options.in_order) == len(names) else signals
        if len(places) != len(options.in_order):
            raise EEGAffectError(
                f"{where} has {len(places)} channels to name ({_some([names[at] for at in places])}), but "
                f"{len(options.in_order)} names were given. Give one for each, with `unused` for any to skip."
            )
        for at, new in zip(places, options.in_order, strict=True):
            result[at] = new
    return result


def _some(names: Sequence[str]) -> str:
    return ", ".join(name[:30] for name in names[:10]) + (", …" if len(names) > 10 else "")


def assign_roles(
    where: Path | str, names: Sequence[str], options: ReadingOptions, kinds: Sequence[str] | None = None
) -> Roles:
    """`kinds` gives MNE's channel types, where the file states them."""
    given = _given_names(where, names, options)
    eeg: dict[str, int] = {}
    eog = []
    for at, own in enumerate(_electrodes(names)):
        electrode = canonical(given[at]) if at in given else own
        kind = kinds[at] if kinds and at not in given else "eeg"
        if kind == "eog" or _EYE.search(given.get(at, names[at])):
            eog.append(at)
        elif electrode and kind == "eeg":
            if electrode in eeg:
                raise EEGAffectError(
                    f"{where} has electrode {electrode} twice, as {names[eeg[electrode]]} and {names[at]}. "
                    "Remove one, or rename it with dataset.channel_names (--channel-names)."
                )
            eeg[electrode] = at
    if not eeg:
        raise EEGAffectError(
            f"{where} names no scalp electrode (it has {_some([name for name in names if name])}). "
            "Name its channels in order with dataset.channel_names=[Fp1,Fp2,…] (--channel-names Fp1,Fp2,…)."
        )
    warnings = []
    if options.in_order and any(_electrodes(names)) and list(map(canonical, options.in_order)) != list(eeg):
        warnings.append("The file names its own electrodes, so the given list of names is not used.")
    return Roles(
        eeg=tuple(eeg.values()),
        eog=tuple(eog),
        channels=tuple(eeg),
        ignored=tuple(name for at, name in enumerate(names) if name and at not in eeg.values()),
        warnings=tuple(warnings),
    )
