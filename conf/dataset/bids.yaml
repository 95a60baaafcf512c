_target_: eegaffect.datasets.bids
root: null                # the folder with dataset_description.json
subjects: null            # all, or a list such as [1,2,5]
task: null                # all, or one task's name
label_column: trial_type  # the column of events.tsv that labels the trials
events: null              # its values to take as trials: [calm,fear] or {11:calm,12:fear}
event_duration: null      # s; null takes each event's own
scale: null               # the ends of the rating scale; null is [1,9], if the ratings bear that out
channel_names: null       # {old:new,...} for channels that are not named as electrodes, or a cap such as biosemi64
units: null               # V, mV, uV or nV, for files that state none or a wrong one
event_end: null           # the events that end a trial: exit, or [9,10]
onset_unit: seconds       # of the table's times: seconds, ms or samples
stimulus_column: null     # the column of events.tsv that says what was shown
ratings: null             # beh for each subject's beh.tsv, or one table; joined by stimulus
last: null                # s kept from the end of each trial; null keeps all
channel_types: null   # where names do not tell: {AUX1:ecg,AUX2:skin}; also pulse, emg, eog and misc
covariates: null          # columns of participants.tsv to match on; null takes numbers, and text with few values
