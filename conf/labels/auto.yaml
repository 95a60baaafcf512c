# Whatever suits the dataset: its own classes, else valence (arousal for DASPS).
_target_: eegaffect.evaluation.AutoLabels
threshold: null
inclusive: false
