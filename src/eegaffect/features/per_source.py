"""One source's trials to features: the work that is handed to a worker and cached."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.covariance import relative_to
from eegaffect.features.epochs import Epochs, Feature, Labelled, Variables
from eegaffect.features.outputs import declares, evaluate, joined
from eegaffect.features.time_domain import variance
from eegaffect.preprocess.pipeline import Cleaned, Preprocess
from eegaffect.signature import signature
from eegaffect.trial import LeftOut, Source, Trial

TRIALS, BASELINES = "trials", "baselines"


@dataclass
class Account:
    """What became of one item of a source, or of its baseline, as data that JSON can hold.

    `losses` are `(reason, count, unit)`. An item without `onsets` has no epochs.
    """

    info: dict[str, Any] | None = None
    where: str | None = None
    start: float | None = None
    duration: float = 0.0
    has_baseline: bool = False
    sfreq: float = 0.0
    channels: list[str] = field(default_factory=list)
    ignored_channels: list[str] = field(default_factory=list)
    onsets: list[float] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)
    losses: list[tuple[str, float, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Part:
    """A source's trials, or their baselines. Each feature has the epochs of all accounts, end to end.

    `summaries` has the `signature` and `std_uv` of each trial that has epochs.
    """

    accounts: list[Account] = field(default_factory=list)
    summaries: Variables = field(default_factory=dict)
    features: dict[str, Variables] = field(default_factory=dict)


def compute_source(
    source: Source, preprocess: Preprocess, features: Mapping[str, Feature], baselines: bool
) -> dict[str, Part]:
    """The `TRIALS` part and, if asked for, the `BASELINES` part."""
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each trial's
    # scratch arrays are mapped afresh, which takes a quarter of the time.
    np.empty(30 * 2**20, dtype=np.uint8)
    items = source.load()
    collector = _Collector(preprocess, features, baselines)
    try:
        for item in items:
            collector.add(item)
        return collector.parts()
    except EEGAffectError as error:
        raise EEGAffectError(f"{source.name}: {error}") from error


class _Collector:
    def __init__(self, preprocess: Preprocess, features: Mapping[str, Feature], baselines: bool) -> None:
        self.preprocess, self.features = preprocess, features
        self.accounts: dict[str, list[Account]] = {TRIALS: []} | ({BASELINES: []} if baselines else {})
        self.batches: dict[tuple[str, str], list[Variables]] = defaultdict(list)
        self.summaries: list[Variables] = []
        self.channels: tuple[str, ...] = ()
        self.reads_baseline = baselines or preprocess.baseline
        self.reads_baseline |= any(declares(feature, "uses_baseline") for feature in features.values())

    def add(self, item: Trial | LeftOut) -> None:
        if isinstance(item, LeftOut):
            accounts = Account(where=item.where, losses=[(item.reason, item.count, item.unit)]), Account()
        else:
            accounts = self._add_trial(item)
        for collected, account in zip(self.accounts.values(), accounts, strict=False):
            collected.append(account)

    def parts(self) -> dict[str, Part]:
        parts = {part: Part(accounts) for part, accounts in self.accounts.items()}
        parts[TRIALS].summaries = joined("the signal", self.summaries)
        for part, result in parts.items():
            result.features = {name: joined(name, self.batches.pop((part, name), [])) for name in self.features}
        return parts

    def _add_trial(self, trial: Trial) -> tuple[Account, Account]:
        if self.preprocess.baseline and trial.baseline is None:
            raise EEGAffectError(
                f"trial {trial.info.trial} has no baseline, which preprocess.baseline=true needs. "
                "Give every trial one, or set preprocess.baseline=false."
            )
        cleaned = self._clean(trial)
        rest = None
        if self.reads_baseline and trial.baseline is not None and cleaned.windows:
            rest = self.preprocess.clean_baseline(trial.baseline, cleaned)
            if self.preprocess.baseline and not rest.windows:
                cleaned.windows, cleaned.losses = [], [(f"baseline: {rest.losses[0][0]}", 1, "trials")]
        if cleaned.windows:
            self._add_epochs(trial, cleaned, rest if rest and rest.windows else None)
        account = replace(
            _account(cleaned),
            info=asdict(replace(trial.info, ratings={k: float(v) for k, v in trial.info.ratings.items()})),
            start=None if trial.start is None else float(trial.start),
            duration=float(trial.recording.duration),
            has_baseline=trial.baseline is not None,
            ignored_channels=list(trial.recording.ignored_channels),
            warnings=[*trial.recording.warnings, *cleaned.warnings],
        )
        return account, _account(rest) if rest else Account()

    def _clean(self, trial: Trial) -> Cleaned:
        """In the channel order of the source's first trial, so that all of its epochs stack."""
        channels = trial.recording.channels
        self.channels = self.channels or channels
        if self.preprocess.channels is not None or channels == self.channels:
            return self.preprocess.clean(trial.recording)
        if differing := sorted(set(channels) ^ set(self.channels)):
            raise EEGAffectError(
                f"trial {trial.info.trial} and the first trial do not both have {', '.join(differing)}. "
                "Choose common channels with preprocess.channels=[...]."
            )
        return replace(self.preprocess, channels=self.channels).clean(trial.recording)

    def _add_epochs(self, trial: Trial, cleaned: Cleaned, rest: Cleaned | None) -> None:
        resting = np.concatenate(list(_batches(rest))) if rest else None
        baselines: dict[int, _Baseline] = {}
        variances = []
        for data in _batches(cleaned):
            length = data.shape[-1]
            if resting is not None and length not in baselines:
                baselines[length] = _Baseline(Epochs(resting, cleaned.sfreq, cleaned.channels, None, length))
            baseline = baselines.get(length)
            epochs = Epochs(data, cleaned.sfreq, cleaned.channels, baseline.epochs if baseline else None)
            variances.append(variance(epochs))
            for name, feature in self.features.items():
                self._keep(TRIALS, name, evaluate(name, feature, epochs), baseline)
        if baselines and BASELINES in self.accounts:
            baseline = baselines[max(baselines)]
            for name, feature in self.features.items():
                self._keep(BASELINES, name, baseline.variables(name, feature), baseline)
        marks = signature(trial.recording)
        std_uv = np.median(np.sqrt(np.concatenate(variances)), axis=0)
        self.summaries.append(
            {
                "signature": Labelled(marks[None], {}),
                "std_uv": Labelled(std_uv[None], {"channel": cleaned.channels}),
            }
        )

    def _keep(self, part: str, name: str, variables: Variables, baseline: "_Baseline | None") -> None:
        if self.preprocess.baseline and baseline:
            resting = baseline.variables(name, self.features[name])
            variables = {key: _corrected(key, variable, resting[key]) for key, variable in variables.items()}
        self.batches[part, name].append(variables)


class _Baseline:
    """A baseline's epochs, and their features, each computed once."""

    def __init__(self, epochs: Epochs) -> None:
        self.epochs = epochs
        self.known: dict[str, Variables] = {}

    def variables(self, name: str, feature: Feature) -> Variables:
        if name not in self.known:
            self.known[name] = evaluate(name, feature, replace(self.epochs, baseline=self.epochs))
        return self.known[name]


def _corrected(name: str, variable: Labelled, resting: Labelled) -> Labelled:
    if resting.axes != variable.axes:
        raise EEGAffectError(
            f"{name} has other bands or columns for a baseline than for its trial, so it cannot be "
            "corrected. Give a longer baseline, or set preprocess.baseline=false."
        )
    mean = resting.values.mean(axis=0)
    if name == "covariance":
        return Labelled(relative_to(variable.values, mean), variable.axes)
    return Labelled(variable.values - mean, variable.axes)


def _batches(cleaned: Cleaned) -> Iterator[FloatArray]:
    for windows in cleaned.windows:
        yield from windows.batches()


def _account(cleaned: Cleaned) -> Account:
    every, sfreq = cleaned.windows, cleaned.sfreq
    return Account(
        sfreq=sfreq,
        channels=list(cleaned.channels),
        onsets=[onset for windows in every for onset in (windows.onset + windows.starts / sfreq).tolist()],
        durations=[windows.length / sfreq for windows in every for _ in windows.starts],
        losses=cleaned.losses,
        warnings=cleaned.warnings,
    )
