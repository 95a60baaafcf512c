# Kraljević, Russo and Sikora use DEAP's release as it comes. This brings other data to that state.
defaults: [default, _self_]

sfreq: 128
bandpass: [4, 45]
reference: average
window: null
