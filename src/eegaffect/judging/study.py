"""What is known of each trial apart from its brain signal, and of how that signal reached the model."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.split import Split
from eegaffect.channels import mirrored_pairs
from eegaffect.features.extraction.nuisance import BANDS, N_LINES, PAIRED_BANDS, SOURCES, STEP_HERTZ, neighbours
from eegaffect.judging.time_series import is_timed
from eegaffect.models.grouping import natural_order
from eegaffect.preprocess import Preprocess
from eegaffect.preprocess.artefacts import FRONTAL_GROUPS

_SAME_LENGTH = 0.02
# In standard deviations of the number of neighbours with one label.
_SURE_OF_RUNS = 3.0
_TEMPLES = re.compile(r"(T|FT|TP)(7|8|9|10)|F(7|8|9|10)")
_NECK = re.compile(r"(O|I|CB)(\d|z)|P(O?9|O?10)")
# In log power. Within a factor of two of its neighbours, an electrode is as good as they are.
_ORDINARY = np.log(2)
_FURTHEST = np.log(1000)
# Below these, a line or a pulse is noise, which a true rhythm changes too.
_LOWEST_LINE, _CLEAR_PULSE = np.log(1.5), 0.5
# Alpha is left out, since the brain's own peak there can be as narrow as a line.
_LINE_RANGES = {"tremor": (3.0, 8.0), "interference": (13.5, 47.0), "mains hum": (47.0, 63.0)}
_NEEDS_FOR_MUSCLE = "it needs a rate above 76 Hz, and EMG or an electrode at the forehead, temples or neck among others"
_BAND_WORDS = {"drift": "drift", "slow": "slow waves", "fast": "fast activity", "very fast": "activity above 65 Hz"}
# No built-in band reaches higher. Below it, the logarithm of a filtered band still shows what the filter weakened.
_TOP_OF_GAMMA_HERTZ = 45
_SKIRT_HERTZ, _NOTCH_HERTZ = 1.9, 0.6


@dataclass(frozen=True, eq=False)
class Measure:
    """One number for each trial, NaN where it is not known.

    `kind` is that of the finding that it can raise. `topic` completes "matched on …", and `sign` says what was
    measured. The values of a `nominal` one are codes. One of the `routine` ones is matched on even if it seems even.
    A measure of the signal may have a `band` of `BANDS`, the `hertz` of a line, or the `electrodes` that it is about.
    A `crude` one has to find its confound among the brain's rhythms, and misses it in some trials.
    """

    kind: str
    topic: str
    sign: str
    values: FloatArray
    nominal: bool = False
    routine: bool = False
    band: str = ""
    hertz: float | None = None
    electrodes: tuple[str, ...] = ()
    crude: bool = False

    @property
    def is_rhythmic(self) -> bool:
        """Whether its confound, a line or a pulse, could pass for a rhythm of the brain."""
        return self.crude or self.topic == "heartbeat"


def filled(values: FloatArray) -> FloatArray:
    """`trial × measure`, with each measure's mean where it is not known."""
    return np.where(np.isnan(values), np.nanmean(values, axis=0), values)


def design_measures(trials: pd.DataFrame, split: Split, in_order: bool, crop: float | None = None) -> list[Measure]:
    """Those that follow from the table of trials."""
    files = _files(trials)
    measures = [_nominal("stimulus", "the stimulus", trials["stimulus"])]
    for sign, own in (("trial", np.minimum(trials["duration"], crop or np.inf)), ("epoch", trials["epoch_duration"])):
        if own.notna().all() and np.ptp(own) > _SAME_LENGTH * max(own):
            measures.append(
                Measure("duration", "length", f"the length of the {sign}", np.round(own.to_numpy(float), 2))
            )
    if is_timed(trials):
        film = "the other people's mean rating of that moment of the stimulus"
        measures.append(Measure("stimulus", "the stimulus", film, trials["others"].to_numpy(float)))
        measures.append(Measure("order", "time", "the time since the start", trials["elapsed"].to_numpy(float)))
    elif in_order:
        measures += _places(trials)
    if split.knows_people and trials.groupby("subject")["session"].nunique().max() > 1:
        measures.append(replace(_nominal("order", "the day", trials["subject"], trials["session"]), topic="day"))
    if (
        not is_timed(trials)
        and (trials["block"].groupby([trials["subject"], files]).nunique() > 1).groupby(level=0).sum().max() > 1
    ):
        measures.append(_nominal("block", "the file that a trial was cut from", files))
    for name, own in pd.DataFrame(trials["covariates"].tolist() if "covariates" in trials else []).items():
        words = f"the column {name!r}"
        is_number = pd.api.types.is_numeric_dtype(own)
        measures.append(
            Measure("covariate", words, words, own.to_numpy(float)) if is_number else _nominal("covariate", words, own)
        )
    return _varying(measures)


def _nominal(kind: str, words: str, *columns: pd.Series) -> Measure:
    codes = pd.factorize(pd.MultiIndex.from_arrays([column.fillna("").astype(str) for column in columns]))[0]
    return Measure(kind, words, words, codes.astype(float), nominal=True)


def _varying(measures: Sequence[Measure]) -> list[Measure]:
    return [each for each in measures if len(known := each.values[np.isfinite(each.values)]) and np.ptp(known) > 1e-9]


def _files(trials: pd.DataFrame) -> pd.Series:
    """The recording that each trial was cut from, if it was."""
    return trials["file"].where(trials["start"].notna(), "")


def place_in_session(trials: pd.DataFrame) -> FloatArray:
    """From 1. A session's trials go by their numbers or else their rows, and those of one file by their onsets."""
    sessions = [trials["subject"], trials["session"]]
    numbers = pd.to_numeric(trials["trial"], errors="coerce")
    numbered = numbers.notna().groupby(sessions).transform("all")
    place = numbers.where(numbered, trials["record"]).groupby(sessions).rank(method="first").to_numpy(copy=True)
    starts = trials["start"].fillna(0.0).to_numpy()
    for (*_, file), rows in trials.groupby([*sessions, _files(trials)]).indices.items():
        if file and np.ptp(starts[rows]):
            place[rows[np.argsort(starts[rows], kind="stable")]] = np.sort(place[rows])
    return place


def runs_in_time(trials: pd.DataFrame, labels: pd.Series) -> IntArray:
    """Groups of neighbours in time with one label, if such runs are longer than luck gives. Else each trial is its own.

    Neighbours are alike, so a model could tell a run by its time. A label's only run is halved, so that it can still be
    tested. Where that holds for all of a session's labels, nothing can help, and the control for order says so.
    """
    groups, table = np.arange(len(trials)), trials.assign(kind=labels, place=place_in_session(trials))
    table = table.dropna(subset="kind").sort_values("place")
    kinds, blocks, records = (pd.factorize(table["kind"])[0], table["block"].to_numpy(), table["record"].to_numpy())
    n_same = expected = variance = 0.0
    for rows in table.groupby(["subject", "session"]).indices.values():
        kind = kinds[rows]
        starts = np.flatnonzero(np.diff(kind, prepend=-1))
        n_runs = np.bincount(kind[starts])
        if n_runs.max() < 2:
            continue
        of_blocks = kind[np.sort(np.unique(blocks[rows], return_index=True)[1])]
        sizes, n_pairs = np.bincount(of_blocks), len(of_blocks) - 1
        by_luck = np.sum(sizes * (sizes - 1)) / max(1, len(of_blocks) * n_pairs)
        n_same, expected = n_same + np.sum(np.diff(of_blocks) == 0), expected + n_pairs * by_luck
        variance += n_pairs * by_luck * (1 - by_luck)
        middles = (starts + np.diff(starts, append=len(rows)) // 2)[n_runs[kind[starts]] == 1]
        cuts = np.union1d(starts, middles)
        groups[records[rows]] = np.repeat(np.minimum.reduceat(records[rows], cuts), np.diff(cuts, append=len(rows)))
    return groups if n_same - expected > _SURE_OF_RUNS * np.sqrt(variance) else np.arange(len(trials))


def _places(trials: pd.DataFrame) -> Iterator[Measure]:
    sessions, place = [trials["subject"], trials["session"]], place_in_session(trials)
    names = sorted(trials["session"].unique(), key=natural_order)
    session = trials["session"].map(names.index).groupby(trials["subject"]).rank(method="dense").to_numpy()
    sizes = trials["record"].groupby(sessions).transform("size").to_numpy()
    words = "a trial's place in the session"
    yield Measure("order", "order", words, place, nominal=True)
    yield Measure("order", "order", words, (place - 0.5) / sizes)
    if np.ptp(session):
        yield Measure("order", "day", "the day", session, nominal=True)
        yield Measure("order", "order", "a trial's place over all sessions", session * sizes.max() + place, True)


def baseline_measures(trials: pd.DataFrame) -> list[Measure]:
    """For a recipe that uses baselines: which one each trial has, where a person has several that trials share."""
    if "baseline_signature" not in trials:
        return []
    codes = pd.factorize(trials["baseline_signature"].map(np.ndarray.tobytes))[0]
    shared = trials["subject"].nunique() <= codes.max() < len(codes) - 1
    return [_nominal("baseline", "the baseline that a trial has", pd.Series(codes))] if shared else []


def band_powers(trials: pd.DataFrame, band: str) -> pd.DataFrame:
    """`trial × electrode`, for the electrodes that every trial was recorded with."""
    channels = _shared_channels(trials)
    return pd.DataFrame(_stacked(trials, "powers", channels)[:, list(BANDS).index(band)], columns=channels)


def _shared_channels(trials: pd.DataFrame) -> list[str]:
    first, *others = dict.fromkeys(trials["recorded"])
    return [name for name in first if all(name in each for each in others)]


def _stacked(trials: pd.DataFrame, column: str, channels: Sequence[str]) -> FloatArray:
    places = {own: [own.index(name) for name in channels] for own in set(trials["recorded"])}
    return np.array([each[..., places[own]] for each, own in zip(trials[column], trials["recorded"], strict=True)])


def signal_measures(
    trials: pd.DataFrame, among: Collection[str] | None = None, hidden: Callable[[float], bool] = lambda hertz: False
) -> list[Measure]:
    """Those of the signal as it was recorded: at every electrode with any EOG, EMG and ECG, or `among` some.

    The frequencies that are `hidden` are left out.
    """
    if "powers" not in trials:
        return []
    sources = dict(zip(SOURCES, np.array(trials["sources"].tolist()).T, strict=True))
    clarity = np.maximum(sources["pulse regularity"], _CLEAR_PULSE)
    of_the_body = [
        Measure("artefact", "blinks", "slow waves in the EOG", sources["eog"], routine=True, band="slow"),
        Measure("artefact", "muscle", "fast activity in the EMG", sources["emg"], routine=True, band="fast"),
        Measure("artefact", "heartbeat", "the heart rate in the ECG", sources["ecg"]),
    ]
    measures = [
        *(of_the_body if among is None else []),
        Measure("artefact", "heartbeat", "the rate of a pulse in the EEG", sources["pulse"], crude=True),
        Measure("artefact", "heartbeat", "how clearly a pulse shows in the EEG", clarity),
    ]
    measures += _lines(np.array(trials["lines"].tolist()), trials["subject"], hidden)
    every = _shared_channels(trials)
    if channels := [name for name in every if among is None or name in among]:
        powers = _stacked(trials, "powers", channels)
        for band, power in zip(BANDS, powers.swapaxes(0, 1), strict=True):
            measures += (
                _of_one_band(band, power, channels)
                if np.isfinite(power).all() and not all(map(hidden, BANDS[band]))
                else []
            )
        measures += _pairs(trials, channels)
    if len(channels) == len(every):
        words = "the share of the {} that all electrodes have in common, as from another reference"
        measures += [
            Measure("recording", "the reference", words.format(_BAND_WORDS[band]), sources[f"common {band}"])
            for band in PAIRED_BANDS
        ]
    # A repair takes the noise away, but leaves an electrode that is a sum of the others, which a model can tell.
    for name in sorted({name for own in trials["repaired"] for name in own if among is None or name in among}):
        mended = np.array([name in own for own in trials["repaired"]], float)
        measures.append(Measure("channel", "electrode faults", f"a repair at {name}", mended, electrodes=(name,)))
    return _varying(_at_one_length(measures, sources["seconds"]))


def _at_one_length(measures: list[Measure], seconds: FloatArray) -> list[Measure]:
    """A spectrum of less signal is rougher and holds less drift, which must not pass for a confound of the signal."""
    shortness = np.c_[np.ones(len(seconds)), seconds**-0.5]
    fit = np.linalg.pinv(shortness)
    for at, each in enumerate(measures):
        if each.topic in _LINE_RANGES or each.band == "drift":
            measures[at] = replace(each, values=each.values - shortness @ (fit @ each.values))
    return measures


def _of_one_band(band: str, power: FloatArray, channels: Sequence[str]) -> Iterator[Measure]:
    """What the whole scalp shares, what a region adds to that, and what a single electrode adds to its region."""
    words, level, routine = _BAND_WORDS[band], np.median(power, axis=1), band in PAIRED_BANDS
    sign = f"{words} at all electrodes alike, as from another gain, filter or impedance"
    yield Measure("recording", "the signal's level", sign, level, routine=routine, band=band)
    if len(channels) < 2:
        return
    power = np.clip(power - level[:, None], -_FURTHEST, _FURTHEST)
    around = np.median(power[:, neighbours(tuple(channels))], axis=1)
    # Blinks and jaws reach an electrode's mirror image too.
    opposite = around.copy()
    for pair in mirrored_pairs(channels):
        places = [channels.index(name) for name in pair]
        opposite[:, places] = power[:, places[::-1]]
    tamed = np.clip(power, np.minimum(around, opposite) - _ORDINARY, np.maximum(around, opposite) + _ORDINARY)
    for topic, where, own, usual in _regions(band, channels):
        if 0 < len(own) < len(channels):
            values = tamed[:, np.isin(channels, own)].mean(axis=1)
            region = Measure("artefact", topic, f"{words} at {where}", values, band=band)
            yield replace(region, routine=usual)
            for pair in mirrored_pairs(own) if len(own) > 2 else ():
                yield replace(region, values=power[:, np.isin(channels, pair)].min(axis=1))
    if routine:
        fault = Measure("channel", "electrode faults", "", level, band=band)
        for name, own in zip(channels, (power - around).T, strict=True):
            yield replace(fault, sign=f"{words} at {name}, against its neighbours", values=own, electrodes=(name,))
        for what, excess in (("noise", power - around), ("silence", around - power)):
            yield replace(fault, sign=f"{band} {what} at one electrode or another", values=excess.max(axis=1))


def _regions(band: str, channels: Sequence[str]) -> list[tuple[str, str, list[str], bool]]:
    """Each one's topic, words and electrodes, and whether it is routine."""
    eyes = next(filter(None, ([name for name in channels if name in group] for group in FRONTAL_GROUPS)), [])
    temples = [name for name in channels if _TEMPLES.fullmatch(name) and name not in eyes]
    neck = [name for name in channels if _NECK.fullmatch(name)]
    if band in ("drift", "slow"):
        return [
            ("blinks", "the forehead, as from blinks", eyes, band == "slow"),
            ("eye movements", "the temples, as from eye movements", temples, False),
            ("movement", "the back of the head, as from movement", neck, False),
        ]
    return [
        ("muscle", "the forehead, as from frowning", eyes, False),
        ("muscle", "the temples, as from the jaw", temples, band == "fast"),
        ("muscle", "the back of the head, as from the neck", neck, False),
    ]


def _pairs(trials: pd.DataFrame, channels: Sequence[str]) -> Iterator[Measure]:
    """How much two neighbours differ, against the usual pair: too little in a bridge, and too much after a swap."""
    tables = []
    for own, rows in trials.groupby("recorded", sort=False).indices.items():
        distances = np.array(trials["distances"].iloc[rows].tolist())
        columns = {
            (band, *sorted((own[at], own[other]))): distances[:, number, rank, at]
            for (rank, at), other in np.ndenumerate(neighbours(own))
            if own[at] in channels and own[other] in channels
            for number, band in enumerate(PAIRED_BANDS)
        }
        tables.append(pd.DataFrame(columns, rows))
    table = pd.concat(tables, join="inner").sort_index()
    for band in PAIRED_BANDS if table.shape[1] else ():
        relative = table[band].sub(table[band].median(axis=1), axis=0).clip(-_FURTHEST, _FURTHEST)
        fault = Measure("channel", "electrode faults", "", np.empty(0), band=band)
        for pair, own in relative.items():
            sign = "how much {} and {} differ, as from a gel bridge, a swap of leads or a loose one".format(*pair)
            yield replace(fault, sign=sign, values=own.to_numpy(), electrodes=tuple(pair))
        sign = "how much the most alike neighbours differ, as from a gel bridge"
        yield replace(fault, sign=sign, values=relative.min(axis=1).to_numpy())


def _lines(heights: FloatArray, subjects: pd.Series, hidden: Callable[[float], bool]) -> Iterator[Measure]:
    """At each frequency; at whichever is highest in a trial; and at whichever is highest in a person."""
    hertz = np.arange(N_LINES) * STEP_HERTZ
    # A true rhythm raises the flanks of the frequencies beside it. That is no line, so only peaks count.
    heights = np.maximum(heights - pd.DataFrame(heights).median(axis=1).to_numpy()[:, None], _LOWEST_LINE)
    usable = np.isfinite(heights).all(axis=0) & ~np.array(list(map(hidden, hertz)))
    for topic, (low, high) in _LINE_RANGES.items():
        if (inside := (hertz >= low) & (hertz < high) & usable).any():
            own, kind = heights[:, inside], "artefact" if topic == "tremor" else "recording"
            for each, values in zip(hertz[inside].tolist(), own.T, strict=True):
                yield Measure(
                    kind, topic, f"a narrow line at {each:g} Hz, as from {topic}", values, hertz=each, crude=True
                )
            sign = f"a narrow line between {low:g} and {high:g} Hz, as from {topic}"
            usual = pd.DataFrame(own).groupby(subjects.to_numpy()).transform("mean").to_numpy().argmax(axis=1)
            yield Measure(kind, topic, sign, own[np.arange(len(own)), usual], crude=True)
            yield Measure(kind, topic, sign, own.max(axis=1), crude=True)


def not_measured(measures: Sequence[Measure], trials: pd.DataFrame, in_order: bool) -> dict[str, str]:
    """Each control that this data does not allow, and why."""
    topics = {each.topic for each in measures}
    reasons = {
        "order": ""
        if in_order or is_timed(trials)
        else "the dataset does not say in which order its trials were recorded",
        "stimulus": "" if trials["stimulus"].astype(bool).any() else "no stimulus is named",
    }
    if "powers" not in trials:
        reasons["artefact, channel and recording"] = "there are features, but no recordings"
    else:
        # These two are left out of the measures where they find nothing.
        pulse = any(np.isfinite(each[SOURCES.index("pulse regularity")]) for each in trials["sources"])
        hum = all(np.isfinite(each[round(50 / STEP_HERTZ)]) for each in trials["lines"])
        reasons |= {
            "blinks": "" if "blinks" in topics else "there is no EOG, and no frontal electrode to set against others",
            "muscle": "" if "muscle" in topics else _NEEDS_FOR_MUSCLE,
            "heartbeat": "" if pulse else "it needs 3 s of unbroken signal",
            "channel": "" if "electrode faults" in topics else "it needs several electrodes",
            "mains hum": "" if hum else "it needs a rate above 102 Hz",
        }
    return {name: reason for name, reason in reasons.items() if reason}


@dataclass(frozen=True)
class Method:
    """How the signal reached the model.

    `preprocess` is what most folds used, and `filters` what any did. The model has `channels`, which the config key
    `channels_key` chooses, and they draw on the electrodes that it `sees`. It `is_relative` if no gain changes its
    features, and `is_running` if it normalises each person by their past.
    """

    preprocess: Preprocess = field(default_factory=Preprocess)
    filters: Collection[Preprocess] = ()
    channels: Sequence[str] = ()
    channels_key: str = "preprocess.channels"
    sees: Collection[str] = ()
    reads_heart: bool = False
    uses_baselines: bool = False
    is_relative: bool = False
    is_running: bool = False

    def measures(self, trials: pd.DataFrame, within_sight: bool = False) -> list[Measure]:
        """Those of the signal: all, or without the electrodes and frequencies that reach no fold's model."""
        found = signal_measures(trials, self.sees, self._hides) if within_sight else signal_measures(trials)
        # The heart is no confound of a model that is meant to read it.
        return [each for each in found if not (self.reads_heart and each.topic == "heartbeat")]

    def passes(self, low: float, high: float) -> bool:
        """Whether any fold's band-pass lets some of that band through."""
        ends = [each.bandpass or (None, None) for each in self.filters or [self.preprocess]]
        return any((first or 0) < high and low < (last or np.inf) for first, last in ends)

    def _hides(self, hertz: float) -> bool:
        return all(_filters_out(hertz, each) for each in self.filters)


def _filters_out(hertz: float, settings: Preprocess) -> bool:
    top, notch = (settings.bandpass or (None, None))[1] or np.inf, settings.notch
    if top <= _TOP_OF_GAMMA_HERTZ < hertz - _SKIRT_HERTZ:
        return True
    return bool(notch and abs(hertz - notch * max(1, round(hertz / notch))) < _NOTCH_HERTZ)


@dataclass(frozen=True, eq=False)
class Study:
    """`trials` has the columns of `trial_table`, and the label in `y`. `records` has the trial of each row of a fold.

    `in_order` says that a session's trials are listed as they were recorded. `losses` is as in `Samples`.
    `unchecked` names what the score rests on that no control can see, among the `unchecked` of `words.yaml`.
    """

    trials: pd.DataFrame
    records: IntArray
    in_order: bool
    method: Method = field(default_factory=Method)
    losses: pd.DataFrame = field(default_factory=pd.DataFrame)
    unchecked: str | None = None
