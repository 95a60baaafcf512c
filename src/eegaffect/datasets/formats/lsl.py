"""Lab Streaming Layer: what a stream says of itself, live or in a file, and the XDF files that LabRecorder writes.

One EEG stream is read, with the others' markers and sensors. pyxdf aligns their clocks. It allocates whatever a chunk
claims, so a walk over the chunks checks the claims first.
"""

import io
import logging
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.datasets.events import MISPLACED_MARKERS, is_trigger, trigger_annotations
from eegaffect.datasets.formats.devices import blank_flagged, blank_lost_packets, flag_rows
from eegaffect.datasets.formats.electrode_names import electrodes
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles, is_signal, not_read, on_eeg_clock, sensor_kind, to_microvolts
from eegaffect.datasets.formats.timing import LOWEST_RATE, Timing, counter_column, spread_out, time_rows
from eegaffect.datasets.guards import MAX_SHEET_BYTES, check_shape, checked_size, damaged, reading
from eegaffect.datasets.tables.cells import name_text
from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import SENSOR_KINDS
from eegaffect.trial import Annotation, Recording, Sensor

_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
_MARKER_TYPE = re.compile("marker|event|trigger|stim|annotation", re.IGNORECASE)
_NOT_EEG = re.compile("[hv]?eog|misc|other|resp(iration)?|temp(erature)?|trigger|stim|markers?")
# Early versions of BlueMuse stamp in these.
_UNIX_MILLISECONDS = 1e12

# A marker may be sent a moment before the first sample arrives.
_EARLIEST_MARKER = 1.0

# In samples, and at least pyxdf's one second. Its own 500 would smear a dropout of minutes over a slow sensor.
_LONGEST_JITTER = 4

_MAGIC = b"XDF:"
_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
# In seconds. LSL counts from the start of the computer, and so stays far below Unix time.
_OTHER_CLOCK, _MOST_DOUBT, _LEAST_DOUBT = 1e8, 2.0, 0.1
_BYTES_IN = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}


@dataclass
class Stream:
    """`sfreq` is 0 for a stream whose samples come at no fixed rate. `labels`, `stated_units` and `stated_types`
    may be empty.

    In a file, `chunk_ends` counts its samples up to each of its chunks, and `clock_chunks` has the recorder's
    time at each clock chunk, with the number of this stream's chunks before it.
    """

    number: int
    name: str
    kind: str
    format: str
    n_channels: int
    sfreq: float
    labels: list[str]
    stated_units: list[str]
    stated_types: list[str] = field(default_factory=list)
    n_samples: int = 0
    chunk_ends: list[int] = field(default_factory=list)
    clock_chunks: list[tuple[float, int]] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [label or f"channel {number}" for number, label in enumerate(self._matched(self.labels), start=1)]

    @property
    def units(self) -> list[str]:
        return [_POWERS_OF_TEN.get(unit.strip(), unit) for unit in self._matched(self.stated_units)]

    @property
    def kinds(self) -> list[str]:
        """Each channel's type. One that is absent or unknown, such as ExG, leaves it to the channel's name."""
        types = (each.strip().lower() for each in self._matched(self.stated_types))
        return [each if each in SENSOR_KINDS or _NOT_EEG.fullmatch(each) else "eeg" for each in types]

    @property
    def holds_markers(self) -> bool:
        return self.format == "string" or bool(_MARKER_TYPE.search(self.kind))

    def _matched(self, texts: list[str]) -> list[str]:
        """Texts that are more or fewer than the channels cannot be matched to them."""
        return texts if len(texts) == self.n_channels else [""] * self.n_channels


def read_header(number: int, xml: str) -> Stream:
    from defusedxml.ElementTree import fromstring

    info = fromstring(xml)
    channels = info.findall("desc/channels/channel") or info.findall("desc/channel")
    name, kind, form = (info.findtext(field, "").strip() for field in ("name", "type", "channel_format"))
    n_channels, sfreq = int(info.findtext("channel_count")), float(info.findtext("nominal_srate"))
    if n_channels < 0 or not 0 <= sfreq < float("inf"):
        raise ValueError("a stream has no valid size or rate")
    labels = [(each.findtext("label") or each.findtext("name") or "").strip() for each in channels]
    units, types = ([each.findtext(tag, "") for each in channels] for tag in ("unit", "type"))
    return Stream(number, name, kind, form, n_channels, sfreq, labels, units, types)


def eeg_streams(streams: Sequence[Stream], wanted: str | None) -> list[Stream]:
    """Those that are likeliest to be EEG, among the ones with the `wanted` name or number."""
    signals = [each for each in streams if each.format != "string"]
    if wanted is not None:
        named = [each for each in signals if each.name.casefold() == wanted.casefold()]
        signals = named or [each for each in signals if str(each.number) == wanted]
    fast = [each for each in signals if not 0 < each.sfreq < LOWEST_RATE and not each.holds_markers]
    found = [each for each in fast if each.kind.casefold() == "eeg"]
    found = found or [each for each in fast if any(electrodes(each.labels)[0])]
    return found or (signals if wanted else [each for each in fast if each.kind.casefold() in ("", "exg", "signal")])


def in_seconds(stamps: FloatArray) -> FloatArray:
    return np.where(stamps > _UNIX_MILLISECONDS, stamps / 1000, stamps)


def _eeg_stream(path: Path, streams: Sequence[Stream], wanted: str | None) -> Stream:
    found = eeg_streams([each for each in streams if each.n_samples > 1], wanted)
    if len(found) == 1:
        return found[0]
    cause = "has several EEG streams" if found else f"has no EEG stream{f' called {wanted}' if wanted else ''}"
    listed = [f"{one.number}: {one.name[:40]} ({one.kind[:20]}, {one.n_samples:,} samples)" for one in found or streams]
    remedy = f"Choose one by name or number with dataset.stream (--stream), from {'; '.join(listed) or 'none'}."
    raise EEGAffectError(f"{path} {cause}. {remedy}")


def _load(
    path: Path, streams: Sequence[Stream], whole: int, aligned: bool = True, dejitter: bool = False
) -> dict[int, Any]:
    import pyxdf

    log, logger = BufferingHandler(2**62), logging.getLogger("pyxdf")
    logger.addHandler(log)
    logger.propagate = False
    try:
        with reading(path, "XDF"), path.open("rb") as file:
            source = file if whole == path.stat().st_size else io.BytesIO(file.read(whole))
            # Dejittering fits a line through short dropouts, and hides them. Only a sensor can bear that.
            jitter = {"dejitter_timestamps": dejitter, "jitter_break_threshold_samples": _LONGEST_JITTER}
            loaded, _ = pyxdf.load_xdf(source, [each.number for each in streams], synchronize_clocks=aligned, **jitter)
    finally:
        logger.removeHandler(log)
        logger.propagate = True
    if any(record.levelno >= logging.ERROR and "footer" not in record.getMessage() for record in log.buffer):
        raise damaged(path, "some of its samples cannot be read")
    return {each["info"]["stream_id"]: each for each in loaded}


def _in_unix_time(loaded: Any) -> bool:
    """Whether a stream's stamps are by another clock than the one whose offset the recorder measured."""
    stamps, measured = loaded["time_stamps"], loaded["clock_times"]
    return bool(len(stamps) and stamps[0] - (measured[0] if len(measured) else 0) > _OTHER_CLOCK)


def _lead_over_recorder(stream: Stream, stamps: FloatArray) -> tuple[float, float] | None:
    """How far its stamps are ahead of the recorder's clock, and within how many seconds that is known.

    A clock chunk bears the recorder's time, and is written after the samples of one chunk and before those of the next.
    """
    ends = np.array(stream.chunk_ends)
    between = [(time, count) for time, count in stream.clock_chunks if 0 < count < len(ends) and ends[count - 1]]
    if not between:
        return None
    times, counts = (np.array(each) for each in zip(*between, strict=True))
    least, most = np.max(stamps[ends[counts - 1] - 1] - times), np.min(stamps[ends[counts] - 1] - times)
    doubt = abs(most - least) / 2 + _LEAST_DOUBT
    return ((least + most) / 2, doubt) if doubt < _MOST_DOUBT else None


def _markers(stream: Stream, loaded: Any) -> list[Annotation]:
    """On the recorder's clock."""
    times, values = in_seconds(loaded["time_stamps"]), loaded["time_series"]
    # Some programs state a rate for a stream that has a sample only at each event.
    if stream.format != "string" and stream.sfreq and len(times) > max(np.ptp(times), 1) * stream.sfreq / 2:
        return trigger_annotations(values[:, 0].astype(float), times, stream.sfreq)
    texts = (name_text(str(row[0])) for row in values)
    return [Annotation(float(time), 0.0, text) for time, text in zip(times, texts, strict=True) if text]


def _clock(stamps: FloatArray, timing: Timing) -> tuple[FloatArray, FloatArray]:
    """The EEG's stamps without their jitter, and the seconds into the recording at which those samples lie."""
    order = np.argsort(timing.places)
    return (stamps if timing.steady is None else timing.steady)[order], timing.places[order] / timing.sfreq


def _sensor_kinds(stream: Stream, options: ReadingOptions) -> dict[int, str]:
    """By channel, for a stream beside the EEG. The stream's own type counts where no channel's name or type tells."""
    if stream.holds_markers or not stream.sfreq:
        return {}
    kinds = [sensor_kind(options, name, kind) for name, kind in zip(stream.names, stream.kinds, strict=True)]
    if not any(kinds):
        of_all = sensor_kind(options, stream.name if options.type_of(stream.name) else stream.kind)
        kinds = [sensor_kind(options, name, stated=of_all or "") if is_signal(name) else None for name in stream.names]
    return {at: kind for at, kind in enumerate(kinds) if kind}


def _sensors(
    path: Path, stream: Stream, whole: int, kinds: dict[int, str], stamps: FloatArray, timing: Timing
) -> list[Sensor]:
    """Of one stream, on the clock of the EEG that has these `stamps`."""
    steady, seconds = _clock(stamps, timing)
    duration = seconds[-1] + 1 / timing.sfreq
    check_shape(path, stream.n_channels, max(stream.n_samples, round(duration * stream.sfreq)))
    if _in_unix_time(loaded := _load(path, [stream], whole, dejitter=True)[stream.number]):
        loaded = _load(path, [stream], whole, aligned=False, dejitter=True)[stream.number]
    own, steady = np.maximum.accumulate(in_seconds(loaded["time_stamps"])), np.maximum.accumulate(steady)
    times = own - np.interp(own, steady, steady - seconds)
    channels = (
        (f"{stream.name}: {stream.names[at]}", kind, loaded["time_series"][:, at].astype(float), stream.units[at])
        for at, kind in kinds.items()
    )
    return on_eeg_clock(channels, times, stream.sfreq, duration)


def _placed(markers: Sequence[Annotation], stamps: FloatArray, timing: Timing) -> tuple[list[Annotation], list[str]]:
    """At the samples that bear their times, so that neither a drifting clock nor a gap moves them."""
    steady, seconds = _clock(stamps, timing)
    times = np.maximum.accumulate(steady)
    earliest = times[0] - _EARLIEST_MARKER
    inside = sorted((each for each in markers if earliest <= each.onset <= times[-1]), key=lambda each: each.onset)
    onsets = np.round(np.interp([each.onset for each in inside], times, seconds) * timing.sfreq) / timing.sfreq
    placed = [Annotation(float(onset), each.duration, each.text) for onset, each in zip(onsets, inside, strict=True)]
    warnings = []
    if outside := len(markers) - len(inside):
        doubt = "" if inside else " Their program may have stamped them by another clock than LSL's."
        warnings.append(f"Markers outside the time of the EEG, which are left out: {outside}.{doubt}")
    if inside and (times - steady).max() > _EARLIEST_MARKER:
        warnings.append(MISPLACED_MARKERS)
    return placed, warnings


def read_xdf(path: Path, options: ReadingOptions) -> Recording:
    streams, whole = survey_xdf(path)
    stream = _eeg_stream(path, streams, options.stream)
    others = [each for each in streams if each is not stream and each.n_samples and each.n_channels]
    marking = [each for each in others if each.holds_markers]
    for each in (stream, *marking):
        check_shape(path, each.n_channels, each.n_samples)
    names = stream.names
    sensing = [(each, kinds) for each in others if (kinds := _sensor_kinds(each, options))]
    elsewhere = [name for each in others for name in (each.name, *each.names) if name not in names]
    roles = assign_roles(path, names, options.without_types_of(elsewhere), stream.kinds)
    loaded = _load(path, [stream, *marking], whole)
    # Aligning these would carry the drift of a clock over fifty years.
    if in_unix_time := [each for each in (stream, *marking) if _in_unix_time(loaded[each.number])]:
        loaded |= _load(path, in_unix_time, whole, aligned=False)
    with reading(path, "XDF"):
        values, stamps = loaded[stream.number]["time_series"].T, loaded[stream.number]["time_stamps"]
        if not np.isfinite(stamps).all():
            raise damaged(path, "some of its timestamps are not numbers")
        stamps = in_seconds(stamps)
        signals = values[roles.used].astype(float)
        warnings = [] if whole == path.stat().st_size else ["The file is cut off in its last chunk, which is left out."]
        warnings += blank_flagged(signals, flag_rows(names, values))
        warnings += blank_lost_packets(signals[: len(roles.scaled)], names)
        counter = None if (at := counter_column(names)) is None else values[at].astype(float)
        timing = time_rows(path, options, np.zeros(len(stamps) - 1), stamps, counter, stream.sfreq or None)
        check_shape(path, len(signals), int(timing.places.max()))
        units = [stream.units[at] for at in roles.scaled]
        warnings += timing.warnings + to_microvolts(signals, timing.sfreq, units, options.units, len(roles.eeg))
        shifted = [each for each in marking if each not in in_unix_time] * (stream in in_unix_time)
        lead = _lead_over_recorder(stream, stamps) if shifted else None
        markers = []
        for each in marking:
            ahead = lead[0] if lead and each in shifted else 0
            markers += [replace(mark, onset=mark.onset + ahead) for mark in _markers(each, loaded[each.number])]
        if lead and markers:
            warnings.append(
                "The EEG is stamped in Unix time, and the markers by LSL's clock. The order of the file's chunks "
                f"places them to about {lead[1]:.1f} s. For exact times, have the EEG stamped by LSL's clock too, "
                "as muse-lsl's --lsltime does."
            )
        annotations, outside = _placed(markers, stamps, timing)
        for at in (at for at, name in enumerate(names) if is_trigger(name)):
            annotations += trigger_annotations(values[at].astype(float), timing.places / timing.sfreq, timing.sfreq)
        signals = spread_out(signals, timing.places)
        recording = roles.recording(path, signals, timing.sfreq, annotations, warnings + outside, stream.units)
    for each, kinds in sensing:
        try:
            sensors = _sensors(path, each, whole, kinds, stamps, timing)
            recording = replace(recording, sensors=(*recording.sensors, *sensors))
        except (EEGAffectError, ValueError, OverflowError) as error:
            recording = replace(recording, warnings=(*recording.warnings, not_read(f"The stream {each.name}", error)))
    return recording


def _count(file: BinaryIO) -> int:
    """A number that is preceded by its width."""
    width = int.from_bytes(file.read(1))
    if width not in (1, 4, 8):
        raise ValueError("a length has no valid width")
    return int.from_bytes(file.read(width), "little")


def _chunks(file: BinaryIO, size: int) -> Iterator[tuple[int, int]]:
    """The tag and the end of each whole chunk, with the file at its content."""
    while file.tell() < size:
        length = _count(file)
        end = file.tell() + length
        if length > size or (length < 2 and file.tell() < size):
            raise ValueError(f"a chunk claims {length:,} bytes")
        if end > size or length < 2:
            return
        yield int.from_bytes(file.read(2), "little"), end
        file.seek(end)


def survey_xdf(path: Path) -> tuple[list[Stream], int]:
    """The streams, and how many bytes hold whole chunks. A recorder that crashed leaves part of one more."""
    size, whole = checked_size(path), len(_MAGIC)
    streams: dict[int, Stream] = {}
    with reading(path, "XDF"), path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise damaged(path, "it does not start as an XDF file does")
        for tag, whole in _chunks(file, size):
            number = int.from_bytes(file.read(4), "little")
            if tag == _STREAM_HEADER:
                if number in streams or not 0 < whole - file.tell() < MAX_SHEET_BYTES:
                    raise damaged(path, "a stream's header is not valid")
                streams[number] = read_header(number, file.read(whole - file.tell()).decode(errors="replace"))
            elif tag == _SAMPLES:
                stream, count = streams[number], _count(file)
                if count * (1 + stream.n_channels * _BYTES_IN[stream.format]) > whole - file.tell():
                    raise damaged(path, f"a chunk claims {count:,} samples, which it does not hold")
                stream.n_samples += count
                stream.chunk_ends.append(stream.n_samples)
            elif tag == _CLOCK_OFFSET:
                recorders_time = sum(struct.unpack("<dd", file.read(16)))
                for each in streams.values():
                    each.clock_chunks.append((recorders_time, len(each.chunk_ends)))
    return list(streams.values()), whole
