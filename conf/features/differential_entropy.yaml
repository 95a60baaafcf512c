# Entropy of a Gaussian with each band's variance.
differential_entropy:
  _target_: eegaffect.features.DifferentialEntropy
  bands: [delta, theta, alpha, beta, gamma]
  source: spectrum  # spectrum reads edges and segment; wavelet reads wavelet
  edges: {delta: [1, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}  # Hz, [low, high)
  segment: 1  # seconds in each Welch segment
  wavelet: db4
