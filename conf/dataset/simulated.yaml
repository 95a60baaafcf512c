_target_: eegaffect.datasets.simulated
n_subjects: 12
n_sessions: 2
n_trials: 10    # in each session
duration: 24.0  # s
baseline: 6.0   # s before each trial; 0 for none
sfreq: 128.0
channels: deap  # deap, seed, epoc, muse, or a list of electrodes
effect: 1.0     # 0 makes the EEG independent of the ratings
blinks: 12.0    # a minute
mains: 50.0     # Hz
seed: ${seed}
last: null      # s kept from the end of each trial; null keeps all
body: false     # true adds an ECG and skin conductance that follow arousal
