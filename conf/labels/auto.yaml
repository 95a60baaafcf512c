# Whatever suits the dataset: its own classes, else valence (arousal for DASPS).
_target_: eegaffect.evaluation.AutoLabels
threshold: null
inclusive: false
rename: null  # other names for classes, such as {relax:rest}; null for a name leaves that class out
