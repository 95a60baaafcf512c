"""What is peculiar to the text files of the OpenBCI GUI."""

import re
from dataclasses import replace

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.datasets.formats.sample_table import SampleTable
from eegaffect.trial import Recording

# The Cyton's ±4.5 V over its gain of 24, less one rounding step.
_RAIL_UV = 187_499.0
_ACCELEROMETERS = 3


def is_openbci(table: SampleTable) -> bool:
    return "%openbci" in table.preamble.lower() or "exg channel 0" in map(str.lower, table.names)


def column_names(table: SampleTable) -> list[str]:
    """For older files, which have no header: an index, the channels, three accelerometers, and times."""
    stated = re.search(r"number of channels\s*=\s*(\d{1,3})", table.preamble, re.IGNORECASE)
    fitting = [size for size in (4, 8, 16) if size + _ACCELEROMETERS < table.width] or [table.width - 1]
    count = min(int(stated[1]) if stated else fitting[-1], table.width - 1)
    names = ["Sample Index", *(f"EXG Channel {channel}" for channel in range(count))]
    names += [f"Accel Channel {axis}" for axis in range(_ACCELEROMETERS)]
    if table.width > len(names):
        names += [""] * (table.width - len(names) - 1) + ["Timestamp"]
    return names[: table.width]


def blank_rails(microvolts: FloatArray) -> list[str]:
    railed = np.abs(microvolts) >= _RAIL_UV
    microvolts[railed] = np.nan
    count = np.count_nonzero(railed[~railed.all(axis=1)].any(axis=0))
    return [f"Samples at the amplifier's rail, which are left out: {count}."] if count else []


def without_unconnected(recording: Recording) -> Recording:
    """Inputs that never leave the rail are set aside, so that the others can be used."""
    dead = np.isnan(recording.data).all(axis=1)
    names = tuple(recording.channels[at] for at in np.flatnonzero(dead))
    if not names:
        return recording
    return replace(
        recording,
        data=recording.data[~dead],
        channels=tuple(name for name in recording.channels if name not in names),
        ignored_channels=(*recording.ignored_channels, *names),
        warnings=(
            *recording.warnings,
            f"Not connected (always at the rail), so set aside: {', '.join(names)}.",
        ),
    )
