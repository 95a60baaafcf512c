# The six time-domain statistics of Wang, Nie and Lu.
statistics:
  _target_: eegaffect.features.Statistics
  variables: [mean, std, diff1, diff2, diff1_norm, diff2_norm]
