"""EDF, EDF+ and BDF (Kemp and Olivan 2003).

MNE's reader joins the records of a discontinuous file end to end and takes a unit padded with NULs for
volts, so the records are decoded here. The patient and recording fields are never looked at.
"""

import re
from dataclasses import dataclass
from math import gcd, isfinite
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.datasets.formats.clock import sample_places, spread_out
from eegaffect.datasets.formats.marks import blank_unusable, marker_annotations
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles
from eegaffect.datasets.formats.units import to_microvolts
from eegaffect.datasets.guards import check_shape, checked_size, damaged, reading
from eegaffect.datasets.tables.text import decode
from eegaffect.trial import Annotation, Recording

_BLOCK = 256
_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filter": 80,
    "samples per record": 8,
}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Header:
    path: Path
    fields: dict[str, list[str]]
    counts: list[int]
    sample_bytes: int
    n_records: int
    record_seconds: float
    discontinuous: bool

    def signal_bytes(self, signal: int) -> NDArray[np.uint8]:
        """`record × byte` of one signal, mapped from the file."""
        shape = (self.n_records, sum(self.counts) * self.sample_bytes)
        records = np.memmap(self.path, np.uint8, "r", _BLOCK * (len(self.counts) + 1), shape)
        start = sum(self.counts[:signal]) * self.sample_bytes
        return np.asarray(records[:, start : start + self.counts[signal] * self.sample_bytes])

    def digital(self, signal: int) -> NDArray[np.integer]:
        content = self.signal_bytes(signal)
        if self.sample_bytes == 2:
            return np.ascontiguousarray(content).view("<i2").ravel()
        padded = np.zeros((content.size // 3, 4), np.uint8)
        padded[:, 1:] = content.reshape(-1, 3)
        return padded.view("<i4").ravel() >> 8

    def physical(self, signal: int) -> FloatArray:
        low, high, digital_low, digital_high = (
            _number(self.path, self.fields[f"{kind} {end}"][signal], f"{kind} {end}")
            for kind in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        if digital_high == digital_low:
            raise damaged(self.path, f"channel {self.fields['label'][signal]} has no digital range")
        return (self.digital(signal) - digital_low) * ((high - low) / (digital_high - digital_low)) + low


def _text(field: bytes) -> str:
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
    if min(counts) < 1 or record_seconds <= 0:
        raise damaged(path, "its header gives a record no samples or no length")
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    held = (size - _BLOCK * (n_signals + 1)) // (sum(counts) * sample_bytes)
    # A recorder that was never stopped leaves -1 or 0 in the header.
    if held < max(claimed, 1):
        raise damaged(path, f"its header claims {claimed:,} records, but it holds {held:,}")
    n_records = claimed if claimed > 0 else held
    return _Header(path, fields, counts, sample_bytes, n_records, record_seconds, fixed[195:197] == b"+D")


def _read_annotations(header: _Header) -> tuple[FloatArray, list[Annotation]]:
    """When each record starts, and the annotations, in seconds from the first record."""
    stamps: dict[int, float] = {}
    found = []
    for signal, label in enumerate(header.fields["label"]):
        if label not in _ANNOTATION_LABELS:
            continue
        for record, content in enumerate(header.signal_bytes(signal)):
            for onset, duration, texts in _TIMED_TEXTS.findall(content.tobytes()):
                if texts.startswith(b"\x14"):
                    stamps.setdefault(record, float(onset))
                found += [(float(onset), float(duration or 0), text) for text in texts.split(b"\x14") if text]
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
    """BioSemi's trigger codes are the low 16 bits of its Status channel."""
    labels = header.fields["label"]
    if "Status" not in labels:
        return []
    codes = header.digital(labels.index("Status")).astype(np.int32) & 0xFFFF
    return marker_annotations(codes, places / sfreq, sfreq) if len(codes) == len(places) else []


def edf_duration(path: Path) -> float:
    """In seconds, without reading the signal."""
    header = _read_header(path)
    if header.discontinuous:
        return float(_read_annotations(header)[0][-1] + header.record_seconds)
    return header.n_records * header.record_seconds


def read_edf(path: Path, options: ReadingOptions) -> Recording:
    header = _read_header(path)
    labels = ["" if label in _ANNOTATION_LABELS else label for label in header.fields["label"]]
    roles = assign_roles(path, labels, options)
    count = max(header.counts[signal] for signal in roles.eeg)
    sfreq = round(count / header.record_seconds, 6)
    check_shape(path, len(roles.used), count * header.n_records)
    with reading(path, "EDF"):
        signals = np.empty((len(roles.used), count * header.n_records))
        for row, signal in zip(signals, roles.used, strict=True):
            row[:] = _at_rate(header.physical(signal), header.counts[signal], count)
        warnings = to_microvolts(signals, sfreq, [header.fields["unit"][at] for at in roles.used], options.units)
        if slower := [labels[signal] for signal in roles.eeg if header.counts[signal] < count]:
            warnings.append(f"Resampled to the {sfreq:g} Hz of the other electrodes: {', '.join(slower)}.")
        starts, annotations = _read_annotations(header)
        places = np.arange(signals.shape[1])
        if header.discontinuous:
            pauses = np.round((np.diff(starts) - header.record_seconds) * sfreq)
            lost = np.zeros(signals.shape[1] - 1)
            lost[count - 1 :: count] = np.where(pauses < 0, np.nan, pauses)
            places, gaps = sample_places(lost, sfreq)
            check_shape(path, len(signals), int(places[-1]))
            signals = spread_out(signals, places)
            warnings += gaps
        annotations += _triggers(header, places, sfreq)
        warnings += blank_unusable(signals, sfreq, annotations) + options.overruled(sfreq)
    return roles.recording(path, signals, sfreq, annotations, warnings)
