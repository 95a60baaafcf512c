_target_: eegaffect.evaluation.GivenLabels
