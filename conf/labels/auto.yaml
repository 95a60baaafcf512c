# Whatever suits the dataset: its own classes, else valence (arousal for DASPS).
_target_: eegaffect.evaluation.AutoLabels
threshold: null
inclusive: false
rename: null  # other names for classes, such as {relax:rest}; null for a name leaves that class out
lag: null  # for a rating that moves within a trial: the seconds by which the rater is behind the EEG
