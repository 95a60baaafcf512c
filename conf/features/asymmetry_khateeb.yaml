# Khateeb, Anwar and Alnowami: asymmetry in 8–15, 16–32 and above 32 Hz.
defaults: [asymmetry, _self_]

asymmetry:
  bands: [alpha, beta, gamma]
  edges: {alpha: [8, 16], beta: [16, 33], gamma: [33, 64]}
