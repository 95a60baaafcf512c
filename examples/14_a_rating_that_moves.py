"""
Can the EEG follow a rating that moves?
=======================================

People who move a slider during a film give a trace, not one rating. Here each simulated person has a slow random trace,
and an alpha rhythm at the back of the head that follows it. The rater is two seconds late, which ``lag`` takes back.
"""

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

from eegaffect import Recipe, evaluate
from eegaffect.datasets import from_trials, simulated
from eegaffect.evaluation import Continuous, WithinSubject
from eegaffect.trial import Trace, Trial, TrialInfo

rng, trials = np.random.default_rng(0), []
people = simulated(n_subjects=4, n_sessions=1, n_trials=2, duration=240, channels=["F3", "F4", "O1", "O2"], effect=0)
for trial in list(people.trials())[::2]:
    eeg = trial.recording
    time = np.arange(eeg.data.shape[1]) / eeg.sfreq
    feeling = gaussian_filter1d(rng.normal(size=len(time)), 5 * eeg.sfreq)
    feeling = np.interp(feeling, [feeling.min(), feeling.max()], [1, 9])
    rhythm = np.outer([0, 0, 1, 1], 4 * feeling * np.sin(2 * np.pi * 10 * time))
    info = TrialInfo(trial.info.subject, "film", traces={"arousal": Trace(time + 2, feeling)})
    trials.append(Trial(info, replace(eeg, data=eeg.data + rhythm)))

result = evaluate(
    replace(from_trials(trials), simulated=True),
    Recipe.from_config("classifier=ridge_regression"),
    labels=Continuous("arousal", lag=2),
    validation=WithinSubject(),
    refit=False,
)
print(result.answer["headline"])

# %%
# Each stretch is predicted by a model that saw neither it nor the seconds beside it.
figure, panels = plt.subplots(len(trials), 1, figsize=(7, 5), sharex=True, sharey=True, layout="constrained")
for axes, (subject, own) in zip(panels, result.predictions.sort_values("onset").groupby("subject"), strict=True):
    axes.plot(own["onset"], own["label"], color="black", label="Rated")
    axes.plot(own["onset"], own["predicted"], label="Predicted")
    axes.set_ylabel(subject)
panels[0].legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
panels[-1].set_xlabel("Time (s)")
figure.supylabel("Arousal")
plt.show()
