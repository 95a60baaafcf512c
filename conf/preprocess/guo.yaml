# Guo et al. 2017. DEAP's release is free of eye artefacts; on raw data, add eye_artefacts=ica.
defaults: [default, _self_]

sfreq: 128
bandpass: [4, 45]
window: 6
