# Khateeb, Anwar and Alnowami: linear power in 8–15, 16–32 and above 32 Hz.
defaults: [band_power, _self_]

band_power:
  bands: [alpha, beta, gamma]
  edges: {alpha: [8, 16], beta: [16, 33], gamma: [33, 64]}
  log: false
