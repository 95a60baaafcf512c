_target_: eegaffect.models.PrincipalComponents
k: 0.95  # a share of the variance, or a count
