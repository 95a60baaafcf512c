# Guo's λ: mean absolute coefficient times a power of the signal's standard deviation.
wavelet_lambda:
  _target_: eegaffect.features.WaveletLambda
  bands: [delta, theta, alpha, beta, gamma]
  wavelet: db5
  exponent: 2  # the paper's equation has 2 and its text 1
