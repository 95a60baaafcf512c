# Linear prediction coefficients of each wavelet band (Kraljević, Russo and Sikora).
lpc:
  _target_: eegaffect.features.LPC
  bands: [delta, theta, alpha, beta, gamma]
  wavelet: db3
  order: 5
