defaults:
  - _self_
  - dataset: simulated
  - dataset@test_dataset: null
  - labels: auto
  - labels@test_labels: null
  - preprocess: default
  - features: [band_power]
  - smoothing: none
  - alignment: none
  - selection: none
  - classifier: svm_rbf
  - validation: loso
  - search: [none]
  - experiment: null
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0                      # seeds the simulator, the folds, the search and the classifier
class_weight: balanced       # null lets common classes count for more, as the papers do
electrodes: null             # such as Fp1, [F3,F4], frontal or left: the model sees their features only
bands: null                  # such as alpha or [alpha,beta]: the bands of every feature that has them
classifier_input: table      # array gives the classifier one feature variable on its own axes, as CSP needs
drop_copies: false           # true leaves out each trial that repeats an earlier one
n_jobs: -1                   # processes for recordings and folds; -1 is one for each core, if memory allows
scheduler: null              # address of a Dask scheduler that takes their place
cache_dir: .eegaffect-cache  # null turns the feature cache off

search:
  space: {}
  n_trials: 20       # a space with no more settings than this is searched in full
  sampler: tpe       # tpe, grid or random
  pruning: true
  inner_splits: 3    # or trials, to leave one trial out at a time
  thorough: false    # true gives every fold a search of its own, on all of its epochs
  electrodes: null   # backward or grid
  size: null         # electrodes to keep; backward takes its best count if null
  drop: 1            # electrodes that backward drops in a round, or a share of those left
  max_subsets: 2000  # the largest grid of electrodes that is tried
  storage: sqlite:///mlruns/optuna.db  # any Optuna URL; null stores nothing

tracking:
  enabled: true
  experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,eegaffect}
  name: null      # made from the config if null
  group: null     # the sweep's folder name if null
  register: null  # a name for the model in the MLflow registry

hydra:
  job:
    name: train
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}_sweep
    subdir: ${sweep_subfolder:${hydra.job.num}}  # the job's number; a finished run keeps its folder
  callbacks:
    sweep_folder:
      _target_: eegaffect.runs.launching.SweepFolder
