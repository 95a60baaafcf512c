# Murugappan, Nagarajan and Yaacob 2011. The band-pass is their amplifier's.
defaults: [default, _self_]

sfreq: 256
bandpass: [0.05, 70]
reference: laplacian
window: null
