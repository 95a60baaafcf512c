# Khateeb, Anwar and Alnowami 2021. Their 60 s window is a whole DEAP trial.
defaults: [default, _self_]

channels: [Fp1, Fp2, F3, C4]
sfreq: 128
bandpass: [2, 45]
window: null
