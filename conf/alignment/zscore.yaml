_target_: eegaffect.models.Alignment
method: zscore
by: session     # each subject's session on its own, or the whole subject
reference: all  # all of the person's EEG (transductive), or baseline
