_target_: eegaffect.models.Coral
regularisation: 1
by: session  # or subject
