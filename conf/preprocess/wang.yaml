# Wang, Nie and Lu 2011. The two limits are ours, in place of their check by eye.
defaults: [default, _self_]

sfreq: 200
bandpass: null
window: 5
overlap: 2
max_peak_to_peak: 500
min_peak_to_peak: 0.5
