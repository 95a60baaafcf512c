# The straight line through the spectrum on log-log axes.
aperiodic:
  _target_: eegaffect.features.Aperiodic
  variables: [aperiodic_slope, aperiodic_offset]
  fit: [2, 40]  # Hz; keep it inside the band-pass
  skip: [7, 14]  # Hz left out of the fit, for the alpha peak; or null
  segment: 1  # seconds in each Welch segment
