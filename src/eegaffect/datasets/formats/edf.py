"""EDF, EDF+ and BDF (Kemp and Olivan 2003).

The records are decoded here. MNE 1.13 and edfio 0.4 join those of a discontinuous file end to end, and drop an
annotation with an empty duration. MNE takes a unit padded with NULs for volts, and edfio refuses such a header.
The patient and recording fields are never looked at.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from math import gcd, isfinite
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.datasets.events import is_trigger, trigger_annotations
from eegaffect.datasets.formats.options import Outline, ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles, to_microvolts
from eegaffect.datasets.formats.timing import sample_places, spread_out
from eegaffect.datasets.guards import check_shape, checked_size, damaged, reading
from eegaffect.datasets.tables.text import decode
from eegaffect.trial import Annotation, Recording

_BLOCK = 256
# In the header's order.
_FIELD_WIDTHS = {"label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8}
_FIELD_WIDTHS |= {"digital minimum": 8, "digital maximum": 8, "filter": 80, "samples per record": 8}
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXTS = re.compile(rb"([+-]\d{1,15}(?:[.,]\d*)?) *(?:\x15(\d{1,15}(?:[.,]\d*)?|[.,]\d+)? *)?\x14([^\0]*)")
# A recorder that is stopped may not write its last records. A file that lacks more than this was cut.
_MOST_UNWRITTEN = 0.1
# A pause is filled with NaN while that takes no more than this many values.
_PAUSE_VALUES = 50_000_000


@dataclass(frozen=True)
class _Header:
    path: Path
    fields: dict[str, list[str]]
    counts: list[int]
    sample_bytes: int
    n_records: int
    record_seconds: float
    discontinuous: bool
    start: int
    warnings: list[str]

    @property
    def names(self) -> list[str]:
        """Empty for a channel of annotations."""
        labels = enumerate(self.fields["label"], start=1)
        return ["" if label in _ANNOTATION_LABELS else label or f"channel {number}" for number, label in labels]

    @cached_property
    def _records(self) -> NDArray[np.uint8]:
        shape = (self.n_records, sum(self.counts) * self.sample_bytes)
        return np.asarray(np.memmap(self.path, np.uint8, "r", self.start, shape))

    def signal_bytes(self, signal: int) -> NDArray[np.uint8]:
        """`record × byte` of one signal, mapped from the file."""
        start = sum(self.counts[:signal]) * self.sample_bytes
        return self._records[:, start : start + self.counts[signal] * self.sample_bytes]

    def digital(self, signal: int) -> NDArray[np.integer]:
        content = self.signal_bytes(signal)
        if self.sample_bytes == 2:
            return np.ascontiguousarray(content).view("<i2").ravel()
        padded = np.zeros((content.size // 3, 4), np.uint8)
        padded[:, 1:] = content.reshape(-1, 3)
        return padded.view("<i4").ravel() >> 8

    def has_range(self, signal: int) -> bool:
        low, high, digital_low, digital_high = (self.fields[name][signal] for name in _RANGES)
        return low != high and digital_low != digital_high

    def physical(self, signal: int) -> FloatArray:
        low, high, digital_low, digital_high = (_number(self.path, self.fields[name][signal], name) for name in _RANGES)
        if digital_high == digital_low:
            raise damaged(self.path, f"channel {self.fields['label'][signal]} has no digital range")
        return (self.digital(signal) - digital_low) * ((high - low) / (digital_high - digital_low)) + low


@lru_cache(maxsize=1024)
def _text(field: bytes) -> str:
    """Most fields are the same for every channel and file."""
    return decode(field.split(b"\0")[0].lstrip(b"\xff\xfe\xef"))[0].strip()


def _number(path: Path, text: str, name: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not isfinite(value):
        raise damaged(path, f"its EDF header has no valid {name}")
    return value


def _read_header(path: Path) -> _Header:
    size = checked_size(path)
    with reading(path, "EDF"), path.open("rb") as stream:
        fixed = stream.read(_BLOCK)
        n_signals = int(_number(path, _text(fixed[252:256]), "number of channels"))
        if n_signals < 1 or size < _BLOCK * (n_signals + 1):
            raise damaged(path, f"its header claims {n_signals} channels, which the file does not hold")
        check_shape(path, n_signals)
        fields = {name: [_text(stream.read(width)) for _ in range(n_signals)] for name, width in _FIELD_WIDTHS.items()}
        claimed = int(_number(path, _text(fixed[236:244]), "number of records"))
        record_seconds = _number(path, _text(fixed[244:252]), "record length")
    counts = [int(_number(path, text, "number of samples")) for text in fields["samples per record"]]
    if min(counts) < 0 or not sum(counts) or record_seconds <= 0:
        raise damaged(path, "its header gives a record no samples or no length")
    start, values = _BLOCK * (n_signals + 1), sum(counts)
    sample_bytes = _sample_bytes(fixed, (size - start) / (values * claimed) if claimed > 0 else 0)
    stated = _text(fixed[184:192])
    if stated.isdecimal() and start < int(stated) == size - claimed * values * sample_bytes:
        start = int(stated)
    n_records, warnings = _count_records(path, claimed, *divmod(size - start, values * sample_bytes))
    discontinuous = fixed[195:197] == b"+D"
    return _Header(path, fields, counts, sample_bytes, n_records, record_seconds, discontinuous, start, warnings)


def _sample_bytes(fixed: bytes, by_size: float) -> int:
    """BDF's mark is its first byte, which some programs get wrong. Then the size or another sign must tell."""
    signs = b"BIOSEMI" in fixed[:8] or fixed[192:236].upper().startswith((b"24BIT", b"BDF"))
    return 3 if fixed[0] == 0xFF or (signs and by_size != 2) or (by_size == 3 and fixed[192:195] != b"EDF") else 2


def _count_records(path: Path, claimed: int, held: int, spare_bytes: int) -> tuple[int, list[str]]:
    # A recorder that was never stopped leaves -1 or 0 in the header.
    if held and (claimed <= 0 or held == claimed):
        return held, []
    if held > claimed > 0 and spare_bytes:
        warning = f"The file holds more than the {claimed:,} records that its header counts. The rest is left out."
        return claimed, [warning]
    if not held or spare_bytes or claimed - held > max(1, _MOST_UNWRITTEN * claimed):
        raise damaged(path, f"its header claims {claimed:,} records, but it holds {held:,}")
    return held, [f"The header counts {claimed:,} records, but the file holds {held:,} whole ones, which are read."]


def _read_annotations(header: _Header) -> tuple[FloatArray, list[Annotation]]:
    """When each record starts, and the annotations, in seconds from the first record."""
    stamps: dict[int, float] = {}
    found = []
    for signal, label in enumerate(header.fields["label"]):
        if label not in _ANNOTATION_LABELS:
            continue
        for record, content in enumerate(header.signal_bytes(signal)):
            for *times, texts in _TIMED_TEXTS.findall(content.tobytes()):
                onset, duration = (float(time.replace(b",", b".") or 0) for time in times)
                if texts.startswith(b"\x14"):
                    stamps.setdefault(record, onset)
                found += [(onset, duration, text) for text in texts.split(b"\x14") if text]
    first = stamps.get(0, 0.0)
    starts: FloatArray = np.arange(header.n_records, dtype=np.float64) * header.record_seconds
    if header.discontinuous and len(stamps) == header.n_records:
        starts = np.array([stamps[record] for record in range(header.n_records)]) - first
    return starts, [Annotation(onset - first, duration, _text(text)) for onset, duration, text in found]


def _at_rate(values: FloatArray, count: int, wanted: int) -> FloatArray:
    if count == wanted:
        return values
    from scipy.signal import resample_poly

    shared = gcd(count, wanted)
    return resample_poly(values, wanted // shared, count // shared, padtype="mean")


def _triggers(header: _Header, places: IntArray, sfreq: float) -> list[Annotation]:
    annotations = []
    for signal, name in enumerate(header.names):
        if not is_trigger(name) or not header.counts[signal]:
            continue
        if name.lower() == "status" and header.sample_bytes == 3:
            # BioSemi's codes are the low 16 bits, and inputs above the eighth stay high with nothing plugged in.
            bits = header.digital(signal) & 0xFFFF
            codes = (bits & ~(np.bitwise_and.reduce(bits) & 0xFF00)).astype(float)
        else:
            codes = header.physical(signal) if header.has_range(signal) else header.digital(signal).astype(float)
        times = places[np.arange(len(codes)) * len(places) // len(codes)] / sfreq
        annotations += trigger_annotations(codes, times, sfreq * len(codes) / len(places))
    return annotations


def _moved(annotations: list[Annotation], starts: FloatArray, placed: FloatArray) -> list[Annotation]:
    """From the file's clock, by which its records begin at `starts`, to a recording in which they begin at `placed`."""
    if np.allclose(starts, placed, rtol=0, atol=0.01):
        return annotations
    latest, following = np.maximum.accumulate(starts), np.r_[placed[1:], np.inf]

    def moved(time: float) -> float:
        record = max(int(np.searchsorted(latest, time, side="right")) - 1, 0)
        return float(min(time + placed[record] - starts[record], following[record]))

    ends = ((moved(each.onset), moved(each.onset + each.duration), each.text) for each in annotations)
    return [Annotation(onset, end - onset, text) for onset, end, text in ends]


def outline_edf(path: Path) -> Outline:
    header = _read_header(path)
    duration = header.n_records * header.record_seconds
    if header.discontinuous:
        with reading(path, "EDF"):
            duration = float(_read_annotations(header)[0][-1] + header.record_seconds)
    counts = {count for count, name in zip(header.counts, header.names, strict=True) if name}
    sfreq, start = counts.pop() / header.record_seconds if len(counts) == 1 else None, None
    with suppress(ValueError), path.open("rb") as stream:
        start = datetime.strptime(stream.read(184)[168:].decode(), "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC).timestamp()
    return Outline(duration, header.names, sfreq=sfreq, start=start)


def read_edf(path: Path, options: ReadingOptions) -> Recording:
    header = _read_header(path)
    roles = assign_roles(path, header.names, options)
    count = max(header.counts[signal] for signal in roles.eeg)
    sfreq = round(count / header.record_seconds, 6)
    check_shape(path, len(roles.used), count * header.n_records)
    with reading(path, "EDF"):
        # A sensor that is set up wrongly must not cost the EEG.
        sound = {at: own for at, own in roles.sensors.items() if header.counts[at] and header.has_range(at)}
        roles = replace(roles, sensors=sound)
        # Pauses are laid out in the EEG's samples, so there sensors take its rate.
        rows, apart = (roles.used, []) if header.discontinuous else (roles.scaled, list(roles.sensors))
        signals = np.empty((len(rows), count * header.n_records))
        for row, signal in zip(signals, rows, strict=True):
            row[:] = _at_rate(header.physical(signal), header.counts[signal], count)
        units = [header.fields["unit"][at] for at in roles.scaled]
        listed = [roles.listed_units[at] for at in roles.scaled]
        warnings = header.warnings + to_microvolts(signals, sfreq, units, options.units, len(roles.eeg), listed)
        if slower := [header.names[signal] for signal in roles.eeg if header.counts[signal] < count]:
            warnings.append(f"Resampled to the {sfreq:g} Hz of the other electrodes: {', '.join(slower)}.")
        starts, annotations = _read_annotations(header)
        places = np.arange(signals.shape[1])
        if header.discontinuous:
            pauses = np.round((np.diff(starts) - header.record_seconds) * sfreq)
            lost = np.zeros(signals.shape[1] - 1)
            lost[count - 1 :: count] = np.where(pauses < 0, np.nan, pauses)
            places, gaps = sample_places(lost, sfreq, _PAUSE_VALUES / len(signals))
            check_shape(path, len(signals), int(places[-1]))
            signals = spread_out(signals, places)
            annotations = _moved(annotations, starts, places[::count] / sfreq)
            warnings += gaps
        annotations += [*_triggers(header, places, sfreq), *options.marks]
        sensors = [(header.physical(at), header.counts[at] / header.record_seconds) for at in apart]
        warnings += options.overruled(sfreq)
        return roles.recording(path, signals, sfreq, annotations, warnings, header.fields["unit"], sensors)
