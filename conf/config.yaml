defaults:
  - _self_
  - dataset: simulated
  - dataset@test_dataset: null
  - labels: auto
  - preprocess: default
  - features: [band_power]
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
n_jobs: 1                    # processes for recordings and folds; -1 is one for each core
scheduler: null              # address of a Dask scheduler that takes their place
cache_dir: .eegaffect-cache  # null turns the feature cache off

tracking:
  enabled: true
  experiment: eegaffect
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
    subdir: ${hydra.job.num}
  help:
    template: |
      usage: eegaffect train [-m] [GROUP=OPTION ...] [KEY=VALUE ...]

      Cross-validate one recipe, or with -m every combination of comma-separated values.

        eegaffect train dataset=files dataset.manifest=study/manifest.csv
        eegaffect train -m features=lpc,hjorth classifier=svm_rbf,lda
        eegaffect train 'features=[hjorth,wavelet_entropy]' search=svm

      --cfg job prints the config, and --config-dir DIR adds your own options.

      Groups and their options:
      $APP_CONFIG_GROUPS
      Keys, as the given options set them:
      $CONFIG
