# From an ECG or a pulse sensor. It needs the body extra.
heart:
  _target_: eegaffect.features.Heart
  variables: [heart_rate, rmssd]  # beats a minute; ms
  sensor: null  # the channel to read, where two disagree
