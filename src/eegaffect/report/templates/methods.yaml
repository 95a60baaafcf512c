# The words of a report's Methods paragraph. Each phrase is a Jinja template over its part of the config, under the name of
# its class. A method without a phrase is described by its name and settings.
LPC: "linear prediction coefficients of order {{ order }} in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('kraljevic') }}"
Aperiodic: "the aperiodic line of the log spectrum from {{ fit[0] }} to {{ fit[1] }} Hz ({{ variables | listed }})"
Asymmetry: "the asymmetry of power between mirrored electrodes ({{ variables | listed }}) in {{ hertz(bands, edges) }} {{ cite('khateeb') }}"
BandPower: "{{ 'log ' if log }}power in {{ hertz(bands, edges) }}, from {{ segment }} s segments {{ cite('welch') }}"
Covariance: "the electrodes' shrunk covariance in {{ hertz(bands, edges) }} {{ cite('barachant') }}"
DifferentialEntropy: "differential entropy in {{ hertz(bands, edges) if source == 'spectrum' else 'the ' ~ bands | listed ~ ' bands of a ' ~ wavelet ~ ' wavelet transform' }}"
Given: "those that came with the data [say how they were computed]"
Heart: "{{ variables | listed | replace('rmssd', 'RMSSD') }}, from beats that NeuroKit2 found in each whole trial {{ cite('makowski') }}"
Skin: "the {{ variables | listed | replace('skin ', '') }} of skin conductance, from NeuroKit2 {{ cite('makowski') }}"
Hjorth: "Hjorth's {{ variables | listed | replace('hjorth ', '') }} {{ cite('hjorth') }}"
LogCovariance: "the matrix logarithm of the electrodes' shrunk {{ variables | listed | replace('log ', '') }} in {{ hertz(bands, edges) }}"
LogSpectrum: "log power in {{ steps | length - 1 }} steps from {{ steps[0] }} to {{ steps[-1] }} Hz, from {{ segment }} s segments {{ cite('welch') }}"
RelativeBandPower: "log power in {{ hertz(bands, edges) }}, less its mean over {{ 'channels and bands' if over == 'both' else over }} {{ cite('welch') }}"
RelativeWaveletEntropy: "relative entropy in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform, against {{ 'equal shares' if reference == 'uniform' else 'the baseline where there was one' }} {{ cite('guo') }}"
Signal: "the samples themselves"
Statistics: "statistics of the samples ({{ variables | listed }}) {{ cite('wang') }}"
TimeEntropy: "the entropy of the amplitudes in each of {{ parts }} parts, over {{ bins }} bins {{ cite('khateeb') }}"
WaveletEnergy: "{{ variables | listed | replace('wavelet ', '') }} in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('guo') }}"
WaveletEntropy: "entropy {{ 'in' if over == 'bands' else 'within' }} the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('murugappan' if over == 'bands' else 'khateeb') }}"
WaveletLambda: "λ (exponent {{ exponent }}) in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('guo') }}"
WaveletStatistics: "the {{ variables | listed | replace('wavelet ', '') }} of the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('murugappan') }}"

Connectivity: "{{ variables | listed | replace('plv', 'the phase-locking value') | replace('wpli', 'the weighted phase lag index') }} of each pair of electrodes in {{ hertz(bands, edges) }}, over {{ segment }} s segments"
Nonlinear: "{{ variables | listed | replace('higuchi', 'Higuchi’s fractal dimension') | replace('dfa', 'the exponent of detrended fluctuation analysis') }}"

LDS: "a Kalman {{ 'filter' if causal else 'smoother' }} of a random walk, with {{ drift }} times the variance of the noise"
MovingAverage: "a {{ 'trailing' if causal else 'centred' }} moving average of {{ epochs }} epochs"
Running: "standardised by the mean and variance of the epochs so far, starting from those of the training fold"
Coral: "given the training fold's covariance by correlation alignment, on all epochs, the tested ones included (a transductive setting)"
Adapter: "adapted by {{ phrase(adapter) }} of skada, on the tested epochs (a transductive setting)"

FScore: "the {{ k }} with the highest F-score {{ cite('kraljevic') }}"
MRMR: "{{ k }} by minimum redundancy and maximum relevance {{ cite('peng') }}"
PrincipalComponents: "{{ 'the principal components that hold ' ~ k ~ ' of their variance' if k is float and k < 1 else k ~ ' principal components' }}"

KernelSVM: "a support vector machine with {{ 'an RBF kernel' if kernel == 'rbf' else 'a polynomial kernel of degree ' ~ degree }} (C = {{ C }}, γ = {{ gamma }})"
NystroemSVM: "a linear support vector machine on {{ n_components }} Nyström features of an RBF kernel (C = {{ C }}, γ = {{ gamma }})"
SvmHmm: "a support vector machine with an RBF kernel (C = {{ C }}, γ = {{ gamma }}), whose outputs were {{ 'smoothed over each trial by a hidden Markov model' if decoding == 'hmm' else 'averaged over each trial' }} {{ cite('guo') }}"
FamilyRidge: "the mean of one ridge regression for each kind of feature (C = {{ C }})"
RidgeRegression: "the mean of one ridge regression for each kind of feature (a penalty of {{ alpha }} for each column)"
KernelSVR: "support vector regression with {{ 'an RBF kernel' if kernel == 'rbf' else 'a polynomial kernel of degree ' ~ degree }} (C = {{ C }}, γ = {{ gamma }}, ε = {{ epsilon | default(0.1) }})"
FamilyEnsemble: "the mean of one logistic regression{{ ' and one support vector machine' if svm }} for each kind of feature (C = {{ C }})"
MinimumDistance: "the nearest class mean under the {{ metric }} metric {{ cite('barachant') }}"
KNeighborsClassifier: "a vote of the {{ n_neighbors }} nearest neighbours"
LinearDiscriminantAnalysis: "linear discriminant analysis{{ ' with shrinkage' if shrinkage }}"
LogisticRegression: "logistic regression (C = {{ C }})"
MLPClassifier: "a perceptron with {{ hidden_layer_sizes }} {{ activation }} hidden units"
LinearSVC: "a linear support vector machine (C = {{ C }})"
LinearSVR: "linear support vector regression (C = {{ C }})"
RandomForestClassifier: &forest "a random forest of {{ n_estimators }} trees, with at least {{ min_samples_leaf }} epochs in a leaf"
RandomForestRegressor: *forest
HistGradientBoostingClassifier: &boosting "{{ max_iter }} rounds of gradient boosting at a rate of {{ learning_rate }}, with up to {{ max_leaf_nodes }} leaves in a tree"
HistGradientBoostingRegressor: *boosting
FilterBankCSP: "linear discriminant analysis of the log power of {{ n_components }} common spatial patterns in each band"
GaussianNB: "Gaussian naive Bayes"
Network: &network >-
  {% set is_rating = _target_.endswith("Regressor") %}{% set usual = "squared error" if is_rating else "cross-entropy" %}
  {%- macro part(each) %}{{ each | replace("torch.optim.", "") | replace("torch.nn.", "") if each is string else phrase(each) }}{% endmacro %}
  {%- macro parts(all) %}{% for each in ([all] if all is string or "_target_" in all else all.values() if all is mapping else all) if each %}
  {{- "" if loop.first else " and " if loop.last else ", " }}{{ part(each) }}{% endfor %}{% endmacro %}
  {{- phrase(module) }}{{ ", started from pretrained weights [say what they had learnt from]" if weights }}
  {{- " with " ~ freeze | listed(false) ~ " frozen" if freeze }}, trained by {{ part(optimizer or "Adam") }} on {{ part(criterion or usual) }}
  at a rate of {{ lr }}{{ " and a weight decay of " ~ weight_decay if weight_decay }} in batches of {{ batch_size }}, for at most {{ max_epochs }} passes
  {{- ", with " ~ parts(callbacks) if callbacks and parts(callbacks) }}{{ ", with training batches augmented by " ~ parts(augment) if augment and parts(augment) }}
  {{- ", with early stopping on the " ~ usual ~ " of " ~ held_out ~ " of the training groups" if patience }}
NetworkRegressor: *network
ReadyNet: >-
  {{ net.module if net.module is string else net.module._target_.rpartition(".")[2] }} in {{ net._target_.rpartition(".")[2] }}, trained by
  {{ net.optimizer._target_.rpartition(".")[2] }} on {{ net.criterion._target_.rpartition(".")[2] }} at a rate of {{ net.optimizer__lr or net.lr }} in
  batches of {{ net.batch_size }}, for at most {{ net.max_epochs }} passes{{ ", with whole training groups held out for validation" if net.train_split }}
  [add its other settings, such as callbacks and augmentation]
EEGNet: "EEGNet-{{ F1 }},{{ D }} {{ cite('lawhern') }}"
ShallowConvNet: "ShallowConvNet {{ cite('schirrmeister') }}"
DGCNN: "DGCNN {{ cite('song') }}"

LeaveSubjectOut: "leaving out each subject in turn"
Calibrated: "leaving out each subject in turn, adapting the model to their first {{ target.say('of_each', trials='trial' if trials == 1 else trials ~ ' trials') }}, on which their EEG was centred, and scoring their later {{ 'sessions' if another_day else 'trials' }}"
StimulusHoldout: "holding out subjects and stimuli together, each in {{ n_splits }} groups"
TrialKFold: "{{ n_splits }}-fold cross-validation over whole trials with subjects pooled{{ ', repeated ' ~ repeats ~ ' times' if repeats > 1 }}"
WithinSubject: "cross-validation over each subject's own trials, in up to {{ n_splits }} folds"
RepeatedHoldout: "holding out a random {{ test_size }} of each subject's trials, {{ repeats }} times"
SessionHoldout: "holding out each subject's last session{{ ', with a model for each subject' if per_subject }}"
FixedSplit: "a fixed split{{ ' that tested on ' if test_trials or test_subjects }}{{ 'trials ' ~ test_trials | listed(false) if test_trials }}{{ ' of ' if test_trials and test_subjects }}{{ 'subjects ' ~ test_subjects | listed(false) if test_subjects }}{{ ', with a model for each subject' if per_subject and not test_subjects }}"
CrossDataset: "testing on the second dataset"
ShuffledWindows: "splitting the epochs at random"

# What depends on the target. `r` is the run, as in methods.txt.
classes:
  learner: classifier
  alone: "The classes were {{ own(r, 'labels') }}"
  second: "the classes {{ own(r, 'labels') }}"
  in_a_study: "in the classes {{ own(r, 'labels') }}"
  labels: >-
    {% set run, labels = r.run, r.config.labels %}{{ run.classes | listed(false) }}
    {%- if run.labels == "grid9" %}, from three levels of rated valence and of arousal {{ cite("khateeb") }}
    {%- elif run.labels != "given" and "threshold" in labels %}, by whether rated
    {{ "valence and arousal were" if run.labels == "quadrant" else run.labels ~ " was" }}
    {{ "at least" if labels.inclusive else "above" }}
    {{ "%g" | format(run.scale | sum / 2) if labels.threshold is none else "each subject's own median" if labels.threshold == "median" else labels.threshold }}
    {%- elif run.labels != "given" %}, from {{ phrase(labels) }}{% endif %}
  weights: >-
    {% set c = r.config %}{% set given = none if c.classifier_input == "array" else c.class_weight %}
    {{- ", with balanced class weights" if c.classifier.get("class_weight", given) == "balanced" }}
  answer: the class with the highest mean score
  score: balanced accuracy over {{ r.found.unit }}s, with a 95% interval
  spread: the standard deviation of 1,999 bootstrap draws of
  small_sample: ", times the root of n / (n − 1)"
  floor: the Wilson intervals of each class's recall over its blocks, joined by Newcombe's method
  matching: >-
    we weighted the test trials so that the classes were alike in {{ r.found.confounds.matched_on | listed(false) }}, by
    overlap weights {{ cite("li_morgan") }}, with a jackknife interval
rating:
  learner: regressor
  alone: We predicted rated {{ r.run.labels }} as a number
  second: rated {{ r.run.labels }} as a number
  in_a_study: with rated {{ r.run.labels }} as a number
  weights: ""
  answer: the mean prediction
  score: the mean of each subject's Pearson correlation over {{ r.found.unit }}s, with a 95% interval
  spread: the standard error over
  small_sample: ""
  floor: Fisher's interval for that many {{ 'stretches of the length of that gap' if r.found.split.gap else 'trials' }}
  matching: we took a partial correlation, given {{ r.found.confounds.matched_on | listed(false) }}
