# Entropy of the amplitude histogram in each part of the epoch.
time_entropy:
  _target_: eegaffect.features.TimeEntropy
  parts: 10
  bins: 16
