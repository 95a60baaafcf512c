# Log band power minus its mean, which takes out a person's or an amplifier's gain.
relative_band_power:
  _target_: eegaffect.features.RelativeBandPower
  bands: [delta, theta, alpha, beta, gamma]
  edges: {delta: [1, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}  # Hz, [low, high)
  segment: 1  # seconds in each Welch segment
  over: channels  # channels, bands (all those in edges) or both
