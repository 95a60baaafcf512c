# Power, standard deviation and variance of each band's wavelet coefficients.
wavelet_statistics:
  _target_: eegaffect.features.WaveletStatistics
  variables: [wavelet_power, wavelet_std, wavelet_variance]
  bands: [delta, theta, alpha, beta, gamma]
  wavelet: db4
