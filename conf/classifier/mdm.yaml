_target_: eegaffect.models.MinimumDistance
metric: riemann
