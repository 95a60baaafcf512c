"""
Can it read my headset's files?
===============================

Look at one file before you train on many. Here a stretch of EEGMAT, or of simulated EEG, stands in for yours. It is
saved as muse-lsl saves one, with times that are rounded, an input that is no electrode, and two seconds lost over
Bluetooth.
"""

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from eegaffect.datasets import eegmat, read_recording, simulated
from eegaffect.errors import EEGAffectError

try:
    dataset = eegmat()
except EEGAffectError:
    dataset = simulated(sfreq=500)
eeg = next(dataset.trials()).recording.crop(0, 12)
table = pd.DataFrame(eeg.data.T, columns=eeg.channels)[["T7", "Fp1", "Fp2", "T8"]].assign(**{"Right AUX": 0.0})
table.insert(0, "timestamps", (1.8e9 + table.index / 500).round(3))

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "muse.csv")
    table.drop(range(6 * 500, 8 * 500)).to_csv(path, index=False)
    recording = read_recording(path)

# %%
# The sampling frequency comes from the times, and what is not EEG is set aside. ``eegaffect inspect FILE`` prints the
# same.
print(f"{recording.sfreq:g} Hz, electrodes {recording.channels}, set aside {recording.ignored_channels}")
print(*recording.warnings, sep="\n")

# %%
# Lost samples are NaN, so everything after a gap keeps its time. To train, list such files in a manifest with the
# columns ``file``, ``subject`` and ``label``, and give ``files("manifest.csv")`` to ``evaluate``.
times = np.arange(recording.data.shape[1]) / recording.sfreq
offsets = -150 * np.arange(len(recording.channels))
figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
axes.plot(times, recording.data.T + offsets, linewidth=0.6)
axes.set_yticks(offsets, recording.channels)
axes.set(xlabel="Time (s)", ylabel="150 µV between electrodes")
plt.show()
