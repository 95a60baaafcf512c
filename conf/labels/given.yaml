_target_: eegaffect.evaluation.GivenLabels
rename: null  # other names for classes, such as {relax:rest}; null for a name leaves that class out
