# Guo's divergence of the bands' energy shares from a reference.
relative_wavelet_entropy:
  _target_: eegaffect.features.RelativeWaveletEntropy
  bands: [delta, theta, alpha, beta, gamma]
  wavelet: db5
  reference: baseline  # baseline (uniform for a trial that has none) or uniform
