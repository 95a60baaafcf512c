_target_: eegaffect.datasets.files
manifest: null        # a CSV, TSV or xlsx table: file, subject, and label or ratings
subjects: null        # all, or a list such as [S01,S02]
scale: null           # the ends of the rating scale; null is [1,9], if the ratings bear that out
sfreq: null           # Hz, for tables that state no rate
units: null           # V, mV, uV or nV, for files that state none or a wrong one; null judges by size
channel_names: null   # [Fp1,Fp2,...] for unnamed channels, {old:new,...}, or a cap such as biosemi64
stream: null          # the name or number of one of several EEG streams in XDF files
events: null          # annotations to take as trials: [calm,fear] or {T1:calm,T2:fear}
event_duration: null  # s; null takes each annotation's own
encoding: null        # the code page of a manifest that is not Unicode, such as cp1251
covariates: null      # columns of nuisances, such as [room,age]; null takes extra text columns with few values
event_end: null       # the events that end a trial: exit, or [9,10]
onset_unit: seconds   # of the table's times: seconds, ms or samples
label_column: null    # the column of classes, in the manifest or else in each table of samples
last: null            # s kept from the end of each trial; null keeps all
channel_types: null   # where names do not tell: {AUX1:ecg,AUX2:skin}; also pulse, emg, eog and misc
