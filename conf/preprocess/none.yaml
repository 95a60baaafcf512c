# Samples untouched, whole trials.
defaults: [default, _self_]

sfreq: null
bandpass: null
window: null
