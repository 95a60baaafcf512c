_target_: eegaffect.evaluation.Grid9
cuts: null  # [3.5,6.5] on a 1-9 scale if null, and in proportion on others
rename: null
