# Welch power in each band.
band_power:
  _target_: eegaffect.features.BandPower
  bands: [delta, theta, alpha, beta, gamma]
  edges: {delta: [1, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}  # Hz, [low, high)
  segment: 1  # seconds in each Welch segment
  taper: hann  # or hamming
  taper_epoch: false  # a Hann window over the whole epoch first
  pad: false  # pads each segment with zeros to a power of two
  log: true  # natural logarithm; false gives µV²
