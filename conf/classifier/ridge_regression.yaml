# For labels=continuous.
_target_: eegaffect.models.RidgeRegression
alpha: 4.0  # the penalty for each column
