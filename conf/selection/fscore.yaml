_target_: eegaffect.models.FScore
k: 60
