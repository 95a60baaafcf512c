# Each wavelet band's energy, and its share of all five.
wavelet_energy:
  _target_: eegaffect.features.WaveletEnergy
  variables: [wavelet_energy, relative_wavelet_energy]
  bands: [delta, theta, alpha, beta, gamma]
  wavelet: db4
