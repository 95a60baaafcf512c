# A rating as a number: regression.
_target_: eegaffect.evaluation.Continuous
rating: null  # such as arousal; the dataset's own if null, or else valence
lag: null  # for a rating that moves within a trial: the seconds by which the rater is behind the EEG
