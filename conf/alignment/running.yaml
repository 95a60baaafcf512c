_target_: eegaffect.models.Running
prior: 8     # the person's epochs that the training people count for
by: session  # or subject
