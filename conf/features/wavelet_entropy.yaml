# Entropy of the wavelet energy.
wavelet_entropy:
  _target_: eegaffect.features.WaveletEntropy
  bands: [delta, theta, alpha, beta, gamma]
  wavelet: db4
  over: bands  # bands (Murugappan) or coefficients, within each band (Khateeb)
