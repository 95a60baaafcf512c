"""
How much does a published score prove?
======================================

NeuralBench (github.com/facebookresearch/neuroai) reports a balanced accuracy of 69.841% for tangent space on EEGMAT,
from one fixed split with seven test people. This follows its recipe, and then asks the audit how sure that figure is.
It needs all of ``eegaffect download eegmat``, and takes a few minutes. With a part of it the score is another one, and
with none it runs on simulated EEG.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, robust_scale

from eegaffect import audit
from eegaffect.datasets import simulated
from eegaffect.settings.dataset import data_folder

mne.set_log_level("error")
TEST, VALIDATION = [6, 9, 18, 22, 30, 32, 35], [10, 13, 14, 19, 24, 25, 29]


def recordings():
    """Each one's subject, whether it is of arithmetic, and its EEG. The recipe leaves out subject 0."""
    paths = sorted((data_folder() / "eegmat").rglob("Subject??_[12].edf"))
    for path in (each for each in paths if each.stem[7:9] != "00"):
        raw = mne.io.read_raw_edf(path, preload=True)
        # With A2-A1, which eegaffect's own reader sets aside as no scalp EEG.
        yield int(path.stem[7:9]), path.stem[-1] == "2", raw.pick([name for name in raw.ch_names if name[:3] == "EEG"])
    if not paths:
        for each in simulated(n_sessions=1, n_trials=4, sfreq=500, channels="epoc").trials():
            raw = mne.io.RawArray(each.recording.data, mne.create_info(list(each.recording.channels), 500, "eeg"))
            yield int(each.info.subject[3:]), each.info.rating("valence") > 5, raw


# %%
# Each whole recording is filtered, resampled to 120 Hz, scaled, clipped and cut into windows of 5 s.
windows, about = [], []
for trial, (subject, label, raw) in enumerate(recordings()):
    raw.notch_filter([50, 60, 100, 120, 150, 180, 200, 240]).filter(0.1, 75).resample(120)
    signal = robust_scale(raw.get_data(), axis=1).clip(-20, 20)
    for start in range(0, signal.shape[1] - 599, 600):
        windows.append(signal[:, start : start + 600])
        about.append((subject, trial, label))
X, (subjects, trials, y) = np.array(windows), np.array(about).T

# %%
# The validation people train too, after the others. That order decides the inner folds, and so the penalty.
tested, validated = np.isin(subjects, TEST), np.isin(subjects, VALIDATION)
split = np.r_[np.flatnonzero(~tested & ~validated), np.flatnonzero(validated)], np.flatnonzero(tested)
logistic = LogisticRegressionCV(
    Cs=np.logspace(-3, 3, 7),
    l1_ratios=[0],
    cv=5,
    scoring="accuracy",
    class_weight="balanced",
    max_iter=1000,
    use_legacy_attributes=False,
)
model = make_pipeline(Covariances("oas"), Shrinkage(0.1), TangentSpace(), StandardScaler(), logistic)
found = audit(model, X, y, subjects=subjects, trials=trials, cv=[split])

# %%
# A few test people leave a wide interval. Testing each person in turn uses the same data, and narrows it.
names = {"given": f"The published split: {len(set(subjects[tested]))} people", "subject": "Each person in turn"}
figure, axes = plt.subplots(figsize=(7, 2.2), layout="constrained")
for key, name in names.items():
    score, (low, high) = found.scores[key], found.intervals[key]
    axes.errorbar(score, name, xerr=[[score - low], [high - score]], fmt="o", color="C0", capsize=4)
    print(f"{name}: {score:.3%} (95% interval {low:.0%} to {high:.0%})")
axes.axvline(0.5, color="black", linestyle=":", label="Chance")
axes.axvline(0.69841, color="C3", label="Published, on all of EEGMAT")
axes.set(xlabel="Balanced accuracy per window, with its 95% interval", xlim=(0, 1), ylim=(1.5, -0.5))
figure.legend(loc="outside upper center", ncols=2)
plt.show()
