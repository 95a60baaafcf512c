"""A file's channels as a recording: which are scalp EEG, the eyes or other sensors, and how they come to µV."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.channels import canonical
from eegaffect.datasets.events import blank_unusable, is_trigger
from eegaffect.datasets.formats.electrode_names import cap_names, electrodes, net_size, reference_in, sockets
from eegaffect.datasets.formats.options import ReadingOptions, UndescribedError
from eegaffect.datasets.guards import MAX_SFREQ
from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import SENSOR_KINDS, microvolts_in
from eegaffect.shell import some
from eegaffect.trial import Annotation, Recording, Sensor

_EYE = re.compile(r"eog|^(eeg )?(heo|veo|loc|roc)\b", re.IGNORECASE)
_NOT_A_SIGNAL = re.compile(
    r"time|(sample|index|counter|marker|event|trigger|stim|status|label|annotation|element|accel|gyro"
    r"|battery|validation)|(sti|t|n|id)\b|$",
    re.IGNORECASE,
)
_MOST_NAMED_ON_A_NET = 2

_SENSOR_WORDS = {
    "emg": re.compile(r"emg", re.IGNORECASE),
    "ecg": re.compile(r"e[ck]g|electrocardio", re.IGNORECASE),
    "pulse": re.compile(r"ppg|pleth|(?<![a-z])plet(?![a-z])|bvp|volume.?pulse|^pulse(?![a-z])", re.IGNORECASE),
    "skin": re.compile(r"gsr|(?<![a-z])(eda|scl)(?![a-z])|edabit|skin.?(cond|res)|electrodermal|galvanic", re.I),
    "rating": re.compile(r"^(valence|arousal|dominance|liking)$", re.IGNORECASE),
}
# Devices write these beside a sensor's signal, and under its name.
_ABOUT_A_SENSOR = re.compile(
    r"ambient|amb|range|gain|status|quality|valid|contact|impedance|battery|time|timestamp|counter|accel|gyro|temp"
    r"|rate|heartrate|hrv?|bpm|beats|ibi|rr|intervals?|peaks?|onsets?|phase|tonic|phasic|amplitude|freq|frequency"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_UNIT_IN_A_NAME = re.compile(
    r"[(\[ _/]([µμun]S|(?:[µμunkm]|nano|micro|kilo|mega)? ?(?:Siemens|mhos?|Ohms?|Ω))[)\]]?$", re.IGNORECASE
)
# In steps between samples. Across more than this, nothing is filled in.
_LONGEST_STEP = 3

# Scalp EEG moves by a few µV to a few hundred within 1/8 s, whatever its offset and drift.
TYPICAL_STEP_UV = 12.0
_SMALLEST_STEP_UV, _LARGEST_STEP_UV = 0.04, 2000.0


@dataclass(frozen=True)
class Roles:
    """`eeg` and `eog` index the file's channels, `channels` names those in `eeg`, and `sensors` has the others' places.

    Each of those comes with its name and kind.

    `reference` is the electrode that the others were recorded against, where that is known. `listed_units` are
    those that a sidecar gives all the file's channels, and are empty where it gives none.
    """

    eeg: tuple[int, ...]
    eog: tuple[int, ...]
    sensors: Mapping[int, tuple[str, str]]
    channels: tuple[str, ...]
    ignored: tuple[str, ...]
    marked_bad: tuple[str, ...]
    warnings: tuple[str, ...]
    reference: str | None
    listed_units: tuple[str, ...]

    @property
    def scaled(self) -> list[int]:
        """The first of the `used`. The others stay in their own units, so those can raise no doubt."""
        return [*self.eeg, *self.eog]

    @property
    def used(self) -> list[int]:
        return [*self.scaled, *self.sensors]

    def recording(
        self,
        where: Path | str,
        microvolts: FloatArray,
        sfreq: float,
        annotations: Sequence[Annotation] = (),
        warnings: Sequence[str] = (),
        units: Sequence[str] = (),
        apart: Sequence[tuple[FloatArray, float]] = (),
    ) -> Recording:
        """The recording whose `used` channels are the rows of `microvolts`, which it takes over.

        `units` are those of all the file's channels. Sensors with rates of their own come `apart`, with those rates.
        """
        if not 0 < sfreq <= MAX_SFREQ:
            raise EEGAffectError(f"{where} has a rate of {sfreq:g} Hz, outside 0 to {MAX_SFREQ:,}. Correct it.")
        microvolts[np.isinf(microvolts)] = np.nan
        # Formats that cannot say "no duration" say "one sample".
        annotations = [replace(each, duration=0.0) if each.duration * sfreq < 1.5 else each for each in annotations]
        blanked = blank_unusable(microvolts, sfreq, annotations)
        data, eog, others = np.split(microvolts, np.cumsum([len(self.eeg), len(self.eog)]))
        signals = apart or [(row, float(sfreq)) for row in others]
        sensors = (
            Sensor(name, kind, *signal, unit_of(name, units[at] if units else "", self.listed_units[at]))
            for (at, (name, kind)), signal in zip(self.sensors.items(), signals, strict=True)
        )
        if np.isnan(data).all():
            raise EEGAffectError(f"{where} holds no EEG samples. Record or export it again.")
        kept, ignored = self.channels, self.ignored
        if self.reference in kept and len(kept) > 1 and not np.nanstd(data[kept.index(self.reference)]) > 1e-9:
            data = np.delete(data, kept.index(self.reference), axis=0)
            kept, ignored = tuple(name for name in kept if name != self.reference), (*ignored, self.reference)
            blanked.append(f"{self.reference} is the reference, and so is stored as zeros. It is set aside.")
        return Recording(
            data=data,
            sfreq=float(sfreq),
            channels=kept,
            eog=eog if self.eog else None,
            sensors=tuple(sensors),
            ignored_channels=ignored,
            annotations=tuple(annotations),
            warnings=(*self.warnings, *warnings, *blanked),
            marked_bad=self.marked_bad,
        )


def is_signal(name: str) -> bool:
    """Whether a channel of this name is no clock, counter, marker or the like."""
    return not (_NOT_A_SIGNAL.match(name) or is_trigger(name))


def _signals(names: Sequence[str], wanted: int) -> list[int]:
    """The channels that a list of `wanted` names is for: all, or all signals, or a numbered family among those."""
    if wanted == len(names):
        return list(range(wanted))
    signals = [at for at, name in enumerate(names) if is_signal(name)]
    families, plugged = defaultdict(list), sockets(names)
    for at in (at for at in signals if not sensor_kind(ReadingOptions(), names[at])):
        families["socket" if names[at] in plugged else re.sub(r"\d+", "#", names[at].lower())].append(at)
    if "exg channel #" in families:
        return families["exg channel #"]
    largest = max(families.values(), key=len, default=[])
    return largest if len(largest) == wanted else signals


def _given_names(
    where: Path | str, names: Sequence[str], few: Sequence[str | None] | None, options: ReadingOptions
) -> dict[int, str]:
    """The user's names, by the index of their channels. `few` are the file's own, or None if it names enough."""
    result, named = {}, few is None
    for old, new in options.renamed:
        found = [at for at, name in enumerate(names) if name.lower() == old.lower()]
        if not found and old.isdigit():
            found = [at for at in _signals(names, -1) if re.search(rf"(?<!\d)0*{old}$", names[at])]
            found = [at for at in found if not canonical(names[at])]
        if found:
            result[found[0]] = new
    in_order = options.in_order
    if options.cap and not named:
        cap = cap_names(options.cap)
        by_socket = {at: cap[own] for at, name in enumerate(names) if (own := name.removeprefix("EEG ")) in cap}
        # Some may have been removed. With none of the last ones, it is a smaller cap.
        last = list(cap)[-len(cap) // 8 :]
        if len(by_socket) > len(cap) / 2 and any(name.removeprefix("EEG ") in last for name in names):
            return {at: site for at, site in by_socket.items() if site and site not in (few or ())} | result
        in_order = tuple(cap.values())
    if in_order and not named:
        if len(places := _signals(names, len(in_order))) != len(in_order):
            raise EEGAffectError(
                f"{where} has {len(places)} channels to name ({some(names[at][:30] for at in places)}), but "
                f"{len(in_order)} names were given. Give one for each, with `unused` for any to skip."
            )
        result |= zip(places, in_order, strict=True)
    return result


def _kinds(
    names: Sequence[str], own: Sequence[str | None], stated: Sequence[str] | None, options: ReadingOptions
) -> list[str]:
    """Programs that do not know a channel's type call it misc, so that counts only beside channels typed as EEG."""
    sidecar = dict(options.kinds)
    kinds = [sidecar.get(name) or kind for name, kind in zip(names, stated or ["eeg"] * len(names), strict=True)]
    typed = Counter(kind for kind, electrode in zip(kinds, own, strict=True) if electrode)
    return kinds if typed["eeg"] else ["eeg" if kind in ("misc", "other") else kind for kind in kinds]


def assign_roles(
    where: Path | str,
    names: Sequence[str],
    options: ReadingOptions,
    kinds: Sequence[str] | None = None,
    bad: Sequence[str] = (),
    hint: str = "",
) -> Roles:
    """`kinds` gives MNE's channel types and `bad` the bad channels, where the file states them.

    `hint` is added to the error for a file that names no electrode.
    """
    own, warnings = electrodes(names)
    # A net's one named channel is its reference.
    net = net_size(names)
    named = sum(map(bool, own)) > (_MOST_NAMED_ON_A_NET if net else 0)
    if net == 128 and not (named or options.cap or options.in_order or options.renamed):
        options = replace(options, cap="GSN-HydroCel-129")
        remedy = "For another net, name the electrodes with dataset.channel_names (--channel-names)."
        warnings.append(f"E1 to E128 are taken as an EGI HydroCel net. {remedy}")
    given = _given_names(where, names, own if not named else None, options)
    eeg: dict[str, int] = {}
    eog = []
    sensors: dict[int, tuple[str, str]] = {}
    if unknown := [name for name, _ in options.without_types_of(names).types]:
        warnings.append(f"dataset.channel_types names {some(unknown)}, which the file does not have.")
    for at, kind in enumerate(_kinds(names, own, kinds, options)):
        electrode, kind = (canonical(given[at]), "eeg") if at in given else (own[at], kind)
        if stated := options.type_of(names[at]):
            eog += [at] * (stated == "eog")
            sensors |= {at: (names[at], SENSOR_KINDS[stated])} if stated in SENSOR_KINDS else {}
        elif kind.endswith("eog") or _EYE.search(given.get(at, names[at])):
            eog.append(at)
        elif electrode and kind == "eeg":
            if electrode in eeg:
                fault = f"{where} has electrode {electrode} twice, as {names[eeg[electrode]]} and {names[at]}."
                raise EEGAffectError(f"{fault} Remove one, or rename it with dataset.channel_names (--channel-names).")
            eeg[electrode] = at
        elif role := sensor_kind(options, given.get(at, names[at]), names[at], stated=kind):
            sensors[at] = names[at], role
    if not eeg or not (named or given):
        if net:
            hint = "These are the sensors of an EGI net: name those that you need, as in {E22:Fp1,E9:Fp2}."
        elif sockets(names):
            hint = "These are BioSemi's sockets: the name of the cap, such as biosemi64, is enough."
        raise UndescribedError(
            f"{where} names no scalp electrode{f' but {some(eeg)}' * bool(eeg)} "
            f"(it has {some(name[:30] for name in names if name)}). "
            "Name its channels in order with dataset.channel_names=[Fp1,Fp2,…] (--channel-names Fp1,Fp2,…). "
            f"{hint}".strip()
        )
    listed = [name for name in map(canonical, options.in_order) if name]
    if named and (options.cap or (options.in_order and listed != list(eeg))):
        warnings.append("The file names its own electrodes, so the given list of names is not used.")
    elif options.cap and not all(cap_names(options.cap).values()):
        warnings.append(f"The {len(eeg)} electrodes of {options.cap} that lie at or near a 10-10 site take its name.")
    return Roles(
        eeg=tuple(eeg.values()),
        eog=tuple(eog),
        sensors=sensors,
        channels=tuple(eeg),
        ignored=tuple(name for at, name in enumerate(names) if name and at not in eeg.values()),
        marked_bad=tuple(electrode for electrode, at in eeg.items() if names[at] in (*bad, *options.bad)),
        warnings=tuple(warnings),
        reference=options.reference or reference_in(names),
        listed_units=tuple(map(dict(options.listed_units).get, names, repeat(""))),
    )


def sensor_kind(options: ReadingOptions, name: str, *hints: str, stated: str = "") -> str | None:
    """The type that the user gave `name`, else the one that its file `stated`, else what it or the `hints` tell.

    None for no sensor, and for a channel that is only about one, such as its range or the heart rate.
    """
    given = options.type_of(name)
    if given:
        return SENSOR_KINDS.get(given)
    if any(_ABOUT_A_SENSOR.fullmatch(word.lower()) for word in _WORD.findall(name)):
        return None
    if stated in SENSOR_KINDS:
        return SENSOR_KINDS[stated]
    for text in (name, *hints):
        # A device's name comes before the channel's, as in GSR_PPG_A13.
        found = [(each.start(), kind) for kind, word in _SENSOR_WORDS.items() for each in word.finditer(text)]
        if found:
            return max(found)[1]
    return None


def unit_of(name: str, stated: str, listed: str = "") -> str:
    """Some formats state a voltage for every channel, so a sidecar that has `listed` another kind of unit is right."""
    if listed and (not stated or (microvolts_in(stated) and not microvolts_in(listed))):
        return listed
    return stated or "".join(_UNIT_IN_A_NAME.findall(name))


def on_eeg_clock(
    channels: Iterable[tuple[str, str, FloatArray, str]], times: FloatArray, sfreq: float, duration: float
) -> list[Sensor]:
    """Each of the `channels` is a name, a kind, samples and a unit. They are NaN where they did not record.

    `times` rise, and are the samples' in seconds from the start of an EEG that lasts `duration`.
    """
    if len(times) < 2 or times[0] >= duration or times[-1] <= 0:
        raise ValueError("none of it lies in the time of the EEG")
    grid = np.arange(round(duration * sfreq)) / sfreq
    after = np.searchsorted(times, grid).clip(1, len(times) - 1)
    held = np.abs(times[after] - grid) + np.abs(grid - times[after - 1]) <= _LONGEST_STEP / sfreq
    return [
        Sensor(name, kind, np.where(held, np.interp(grid, times, values), np.nan), sfreq, unit_of(name, unit))
        for name, kind, values, unit in channels
    ]


def not_read(what: str, error: Exception) -> str:
    """A fault in a sensor must not cost the EEG."""
    return f"{what} is left out, so features=heart and skin cannot use it: {str(error).rstrip('.')}."


def _typical_step(signals: FloatArray, sfreq: float) -> float:
    """NaN where nothing moves. Of two lags, since a smooth signal hides from one and a rhythm from the other."""
    stride = max(1, round(sfreq / 32), signals.shape[1] // 20_000)
    lags = (max(1, round(sfreq / 32)), max(1, round(sfreq / 8)))
    steps = (np.abs(signals[:, lag::stride] - signals[:, :-lag:stride]) for lag in lags)
    return max((float(np.median(each[each > 0])) for each in steps if (each > 0).any()), default=np.nan)


def _likeliest(units: Sequence[str], step: float) -> str:
    """The unit that makes `step` most like EEG; the first where nothing moves."""
    return min(units, key=lambda unit: abs(np.log(step * (microvolts_in(unit) or 1) / TYPICAL_STEP_UV)))


def to_microvolts(
    signals: FloatArray, sfreq: float, stated: Sequence[str], given: str | None, n_eeg: int, listed: Sequence[str] = ()
) -> list[str]:
    """`scale_to_microvolts`, for a file. A sidecar may have `listed` a unit for each row.

    Converters often list a unit that they did not write, so it stands for the stated one only where it fits better.
    """
    units, warnings = list(stated), []
    pairs = list(zip(stated, listed, strict=False))
    for own, other in dict.fromkeys(pairs):
        if microvolts_in(other) not in (None, microvolts_in(own)):
            rows = [at for at, pair in enumerate(pairs) if pair == (own, other)]
            rivals = [own] if microvolts_in(own) else ["uV", "V"]
            if _likeliest([other, *rivals], _typical_step(signals[rows], sfreq)) == other:
                units = [other if at in rows else unit for at, unit in enumerate(units)]
                if microvolts_in(own):
                    warnings.append(f"The values are read in the {other} of channels.tsv, not in the file's {own}.")
    return warnings + scale_to_microvolts(signals, sfreq, units, given, n_eeg)[1]


def scale_to_microvolts(
    signals: FloatArray, sfreq: float, stated: Sequence[str], given: str | None, n_eeg: int
) -> tuple[FloatArray, list[str]]:
    """Scale each row in place by its `stated` unit, else by the `given` one, else by its size. The EEG comes first.

    Gives each row's factor, and warnings. One given unit serves all files of a study, so it overrules a stated one
    only where it fits the signal better.
    """
    factors, warnings = np.ones((len(signals), 1)), []
    known = np.array([unit if microvolts_in(unit) else "" for unit in stated])
    for unit in map(str, dict.fromkeys(known)):
        rows = np.flatnonzero(known == unit)
        used = given or unit
        if not used or (unit and microvolts_in(used) != microvolts_in(unit)):
            step = _typical_step(signals[rows[rows < n_eeg] if rows[0] < n_eeg else rows], sfreq)
            used = _likeliest([used, unit] if unit else ["uV", "mV", "V"], step)
            warnings += _choice_of_unit(used, unit, given)
        factors[rows] = microvolts_in(used)
    signals *= factors
    step = _typical_step(signals[:n_eeg], sfreq)
    if step < _SMALLEST_STEP_UV or step > _LARGEST_STEP_UV:
        remedy = "If the file's units are wrong, give the right ones with dataset.units (--units)."
        warnings.append(f"The signal moves by about {step:.2g} µV, which is unlike EEG. {remedy}")
    return factors, warnings


def _choice_of_unit(used: str, stated: str, given: str | None) -> list[str]:
    if used == stated:
        return [f"The file's own unit, {stated}, is used: in the given {given} its signal would be less like EEG."]
    if stated:
        return [f"The values are read in the given {given}, not in the {stated} that the file states."]
    warning = f"No unit is stated, and the values are read as {used} from their size."
    return [] if used == "uV" else [f"{warning} State it with dataset.units (--units)."]
