_target_: eegaffect.evaluation.Grid9
cuts: null  # [3.5,6.5] on a 1-9 scale if null, and in proportion on others
rename: null
lag: null  # for a rating that moves within a trial: the seconds by which the rater is behind the EEG
