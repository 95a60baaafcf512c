# Every sentence of a verdict, a finding and a remedy, as a Jinja template. wording.py has the filters.

# A headline has at most 45 words, with the longest cause, figure and loss.
answer:
  figure: >-
    {{ "matched " if matched }}{{ metric }} {{ figure.value | two }} ({{ figure.interval("–") }}; chance {{ chance | two }})
  leaky: "Do not report this score: test data leaked into training, so its {{ score }} proves nothing."
  one_answer: "Do not use this model: it gives one answer whatever the EEG. It has {{ score }}."
  suspect: "Do not trust this score: it could come from {{ cause }}. The model has {{ score }}."
  confounded: "This study cannot tell the label from {{ cause }}. With that limit, the model has {{ score }}."
  flawed: "There are too few trials for this design, so the model does worse than guessing: {{ score }}."
  luck: "The model is not shown to beat guessing {{ tested }}: {{ score }}."
  picked: >-
    This score could be luck, since it is one of {{ found.sweep_size }} that were tried ({{ found.p_value | p }}): {{ score }}.
  unmatched: "The model beats guessing {{ tested }}, but too few trials are alike to rule out confounds: {{ score }}."
  not_shown: "The model beats guessing {{ tested }}, but that is not shown to survive the confounds: {{ score }}."
  no_rhythm: "The model beats guessing {{ tested }}, but no brain rhythm is shown to carry the label: {{ score }}."
  unchecked: "Above chance; confounds not checked. The model has {{ score }} {{ tested }}."
  "yes": "The score passes our checks, and the {{ band }} band carries the label: {{ score }} {{ tested }}."
  lost: "{{ n }} of {{ total }} {{ what }} were left out."
  stand_in: "Your split leaks, so a stricter one was judged."

# What a score can rest on that no control sees.
unchecked:
  features: there are features, but no recordings
  predictions: there are predictions, but no recordings
  body: the model reads a body sensor, for which there is no control
  bands: the recordings lack the bands on each side of the brain's rhythms
  channels: X is not EEG alone, with its channels and sampling frequency named
  subjects: nothing says whose each row is

verdict:
  doubts: >-
    Do not trust this score: it could come from
    {% for kind, source in sources.items() %}{{ "; or from " if not loop.first }}{{ source }} ({{ kind }}){% endfor %}.
  p: >-
    {{ found.p_value | p }}{% if found.sweep_size %} allowing for the sweep's {{ found.sweep_size }} runs,
    and {{ found.score.p_value | p }} alone{% endif %}
  leaky: this split leaks, so its score ({{ score }}) is no evidence of beating chance or the baselines
  doubted: the model scores above guessing ({{ score }}, {{ p }}), which by itself says nothing about the brain
  beats_chance: the model beats chance ({{ score }}, {{ p }}), {{ "but" if unbeaten else "and" }} {{ baselines }}
  may_be_luck: >-
    the model is not shown to beat chance ({{ score }}, {{ p }}),
    {{ "and " ~ baselines if unbeaten else "so its lead over the baselines may be luck" }}
  in_time: >-
    The rating moves in time, and windows less than {{ "%g" | format(gap | round) }} s apart (or rows, in a table) have
    similar ratings. So no model is trained that near to a window that it is tested on, and the p-value must also hold
    when the rating is shifted in time.
  uncalibrated: Without calibration it scores {{ score | two }} on the same trials.
  nothing_alike: >-
    Too few trials {% if confounds %}with different labels are alike in {{ confounds | listed }}
    {%- else %}of one person differ in their label{% endif %} to say what survives of the score.
  matched: trials matched on {{ confounds | listed }} it scores {{ matched.value | two }} ({{ matched.interval("–") }})
  survives: the score survives the measured confounds
  does_not_survive: the score is not shown to survive the measured confounds
  # For an audit's stricter split. The user's own score leaks, and must not be said to survive.
  stays_above: its lead over chance remains
  falls: its lead over chance is not shown to remain
  rhythm: The {{ band }} band gives the label clearly better than the others, as a rhythm would.
  no_rhythm: >-
    But no band gives the label clearly better than the others, so the score cannot be told from a change in the recording.
  unchecked: The score is above chance, but confounds were not checked, since {{ reason }}.
  thin: The evidence is thin, since that interval reaches chance.
  fusion: The EEG alone scores {{ eeg | two }}, and the body alone {{ body | two }}.
  eeg_adds: >-
    Adding the EEG to the body changes the score by {{ "%+.2f" | format(gain.value) }}, which
    {{ "is more than luck" if gain.significant else "may be luck" }} ({{ gain.p_value | p }}).
  smoothing: With smoothing, a typical epoch's decision used {{ "%g" | format(seconds) }} s of EEG, not that epoch alone.
  limitation: >-
    In this design the label {% if separable %}goes in part with {{ signs | listed }}.
    {%- else %}cannot be separated from {{ signs | listed }}, so a model may be reading that instead.{% endif %}
  even_design: Nothing in the design is shown to go with the label.
  axes: >-
    {% for axis in ("valence", "arousal") if axis ~ "_balanced_accuracy" in figures %}
    {{- "On each axis alone, where chance is 0.50, balanced accuracy is" if loop.first else " and" }}
    {{ figures[axis ~ "_balanced_accuracy"] | two }} for {{ axis }}{{ "." if loop.last }}{% endfor %}
  flat_model: The saved model gives all new epochs one answer, with the same score, whatever their EEG.
  old_kind: >-
    (This verdict is of the old kind: its controls were measured after filtering, and it has no matched score.
    `eegaffect repeat RUN_FOLDER` gives today's.)

findings:
  given: "{{ text }}"
  design: The label goes with {{ say('findings.cause', **cause) }}, so a model could score by that alone.
  cause: >-
    {{ sign }}{{ ", in each person's own way" if personal }} (it explains {{ explained | percent }} of the label's variance,
    {{ p | p }})
  could_explain: That could explain the model's {{ score | two }}.
  withstood: Among trials that are alike in this measure, the score stays above chance.
  broadband: >-
    The label can be read from {{ outer | listed }}, far from the brain's main rhythms, and no band stands out
    ({% for band, score in scores.items() %}{{ band }} {{ score | two }}{{ ", " if not loop.last }}{% endfor %}). A cap
    that moved, or cleaning that treated the classes apart, does that. A true effect in every band cannot be told from it.
  before: >-
    The baselines before the trials give the label too: their {{ band }} band scores {{ before | two }}, and the trials'
    own {{ during | two }}. So the stimulus did not cause that difference.
  column: >-
    The column {{ name | repr }} gives the label by itself{{ ", and so do %d more" | format(n_more) if n_more }}. No EEG
    feature does that, so it is probably the rating, or was computed from it.
  runs: >-
    The labels come in runs, and trials that are near in time are alike, so a model could score by the time alone. Each
    run therefore counts as one block, which no fold divides: the {{ n_trials }} trials are {{ n_blocks }} pieces of evidence.
  no_effect: The model shows no effect for that to explain.
  unequal_loss: >-
    Class {{ most | repr }} lost {{ losses[most] | percent }} of its data, and {{ least | repr }}
    {{ losses[least] | percent }} (mostly: {{ reason }}). So the classes differ in whatever causes that, and the score is
    only of the trials that were left.
  unknown_past: >-
    alignment=running takes a person's past from the order of the dataset, which is not that of recording here. So the
    score is only a guide to what live use would give.
  far_below_chance: >-
    The score of {{ score | two }} is far below chance ({{ chance | two }}). With few trials, a model can learn a person
    or a moment whose held-out trials have another label. That is no sign of an inverted effect.
  small_sample: >-
    These folds ask whether the model works on new {{ units }}, and only {{ found }} can be tested. With so few, even a
    perfect score could be luck.
  single_subject: A single subject needs 2 trials or blocks of each of 2 classes to be tested. Record more.
  blocks: >-
    The {{ n_trials }} trials form {{ n_blocks }} blocks, which no fold divides: stated ones, or touching stretches of a
    recording with one label. A personal model needs 2 blocks of each class.

leaks:
  windows: >-
    validation={{ name }} puts windows of one trial in both training and test, so a model could score by recognising the
    trial.
  your_split: >-
    {{ "The rows are pieces of longer recordings: " ~ how ~ ". " if how }}Your split puts pieces of one trial in both
    training and test, so a model can score by recognising the recording.
  neighbours: >-
    The rating moves slowly, and the folds put neighbouring windows in both training and test, so a model can score by
    recognising the moment.
  pieces: >-
    {% if sign == "seams" %}The {{ rows }} are pieces of longer recordings: the signal of {{ n_seams }} of the {{ n }}
    runs on into another of the same class.
    {%- elif sign == "runs" %}The {{ rows }} look like pieces of longer recordings: they come in long runs of like labels,
    and each is nearly like the next.
    {%- else %}The rows look like pieces of longer recordings: a row's nearest neighbour has a like label in
    {{ near | percent }} of cases, against {{ far | percent }} for rows from elsewhere.{% endif %}
    The folds put such pieces in both training and test, so a model can score by recognising the recording.
  parted: >-
    {{ pair }}, and {{ where }} would train on one and test on the other.
    {{- " %d more pairs share signal." | format(n_more) if n_more }}
  counted_twice: >-
    {{ pair }}{{ " (and %d more pairs share signal)" | format(n_more) if n_more }}, so that signal counts twice in the
    scores. Remove one of each pair.
  scored_baseline: >-
    {{ names[0] }} is both a trial and a baseline{{ ", and so are %d more trials" | format(names | length - 1) if names[1:] }}.
    Relative to itself a trial is unlike any other, so a recipe that uses baselines could tell its class from that alone.
    Give a separate resting recording as baseline, or remove those trials.

# One with an `effect` is a setting to run again with. Any other has its words under `shell`.
# `python` takes the place of either in an audit, which has no config.
remedies:
  none:
    shell: "No setting removes this: report it as a limit, with the matched score where there is one."
  new_people:
    effect: tests on new people
    python: Go by the score on new people.
  new_stimuli:
    effect: tests on new stimuli
    python: Go by the score on new stimuli.
  own_order: {shell: The order differs between people.}
  number_the_trials:
    shell: If a manifest's rows are not in the order of recording, number them in its trial column.
    python: ""
  not_running:
    shell: >-
      alignment=running makes that easy: a person's first epochs look different from later ones, whatever they felt.
      Compare with alignment=none, and record the classes in a shuffled order.
  crop: {effect: gives every trial the shortest's length}
  one_block: {shell: Give the trials of one file the same block in the manifest.}
  one_baseline: {shell: "Give all of a subject's trials one baseline, or choose a recipe that uses none."}
  other_covariates:
    shell: If the column only restates the label, list the others in dataset.covariates, or give [].
    python: If the column only restates the label, leave it out of covariates.
  notch: {effect: filters that line out}
  above_tremor: {effect: "weakens it, and any effect in theta too"}
  one_reference: {effect: gives every trial one reference}
  laplacian: {effect: weakens what comes from far away}
  relative_power:
    effect: no gain changes
    python: Try relative band power, which no gain changes.
  fewer_electrodes: {effect: "leaves out {{ dropped | join(', ') }}"}
  keep_epochs: {effect: keeps them}
  report_loss: {shell: Report the loss of each class.}
  more_people: {shell: It needs more people.}
  more_trials:
    shell: Use validation=loso, or more trials.
    python: Split by subject, as GroupKFold does, or record more trials.
  more_units:
    shell: Give it at least {{ needed }}{{ ", or ask about known people with validation=within_subject" if people }}.
    python: Give it at least {{ needed }}.
  whole_trials:
    shell: Use validation=trial_kfold or loso.
    python: Split with GroupKFold, by trial or by subject.
  in_stretches:
    shell: Use validation=within_subject or loso, which test on whole stretches of time.
    python: Give cv=WithinSubject() from eegaffect.evaluation, which tests on whole stretches of time, or split by subject.
  join_pieces:
    shell: Say which belong together, by giving them one trial or block, or test on new people with validation=loso.
    python: Give trials, and split with GroupKFold by trial or by subject.
  own_trials: {shell: "If every row really is a trial of its own, give each a trial number."}
  keep_one:
    shell: "{{ 'Whole subjects are copies: ' ~ twins ~ '. ' if twins }}Keep one of each."
  shuffle_trials: {shell: "Record the classes in a shuffled order, with a rest between trials."}
  compare_recordings:
    shell: "Look for what differs between two recordings with different labels: eegaffect inspect FILE --plot"
    python: "Look for what differs between the classes, in the report: found.save('audit')"
  check_design:
    shell: "Shuffle the order of the next study, and check its table of trials first: eegaffect inspect MANIFEST"
    python: "Report that limit with the score. The report has the sentence: found.save('audit')"
  drop_column:
    shell: "Run again with {{ override }}, which leaves that column out."
    python: "Audit again without that column, as in X.drop(columns={{ name | repr }})."
  drop_copies:
    shell: Run again with drop_copies=true, which keeps one of each.
    python: "Audit the rows as they were recorded, with any resampling inside a Pipeline: audit(pipeline, X, y, subjects)."
  confirm:
    shell: >-
      Test this one recipe on new recordings, or let a search choose inside each training fold, as search=svm and
      search=electrodes do.
  tune_inside: {shell: "Let a search choose inside each training fold, as search=svm does."}
  linear_model:
    shell: Run again with classifier={{ linear }}, which cannot lose sight of new people.
    python: Audit a linear model, as in make_pipeline(StandardScaler(), LogisticRegression()).
  write_up:
    shell: "Report this figure with its interval. For a paper's figures: eegaffect report RUN_FOLDER --format pdf"
    python: "Report this figure with its interval. For the whole report: found.save('audit')"
  own_data: {shell: "Try it on real recordings: eegaffect train dataset=files dataset.manifest=MANIFEST"}
  check_features:
    shell: Run on the recordings themselves, with dataset=files dataset.manifest=MANIFEST, so that the controls can see them.
    python: &the_signal "Audit the EEG itself, as epoch × channel × sample: audit(model, X, y, subjects, sfreq=SFREQ, channels=NAMES)."
  check_channels: {shell: *the_signal}
  check_predictions: {shell: *the_signal}
  check_subjects: {shell: "Say whose each row is: audit(model, X, y, subjects=subjects)."}
  check_body: {shell: "Run again with features=band_power, which reads the EEG alone and can be checked."}
  check_bands:
    shell: Run on recordings from before any filter, with dataset.manifest=MANIFEST.
    python: "Audit epochs from before any filter, with the filter inside a Pipeline: audit(pipeline, X, y, subjects, ...)."
  would_be_refused: {shell: A run whose folds would part them is refused.}

warnings:
  leaky: >-
    validation={{ name }} leaks: windows of one trial are in both training and test, so the score is inflated. Use
    validation=trial_kfold or loso for one that can be believed.
  transductive: >-
    This run is transductive: alignment uses the test subject's unlabelled EEG. Compare it only with runs that do the
    same.{{ " Each subject has one trial of each class, and alignment exploits that balance too." if one_of_each }}
  rare_classes: >-
    Rare classes, with their trials: {% for label, n in counts.items() %}{{ label }} ({{ n }}){{ ", " if not loop.last }}{% endfor %}.
    Their scores are noise, yet count fully in balanced ones.
  follows_subject: >-
    Labels are confounded with subject: nearly every subject has one class, so a model may learn the person.
  follows_session: >-
    Labels are confounded with session: nearly every session has one class, so a model may learn the day.
  one_of_each: >-
    Each subject has one trial or block of each class, so pooled folds can score far below chance: the model learns the
    person, whose held-out trial has another label.
    {{ "Split by subject, as GroupKFold does" if python else "Use validation=loso" }}.
  one_rating: >-
    {{ n_constant }} of the {{ n }} subjects gave all their trials one rating. The correlation r is taken within each
    person, so they have none, and count only in the errors. To tell such people apart, compare the RMSE with the
    training mean's, or train on classes.
  one_answer: >-
    {{ said }} Its score then says nothing about the EEG. With an SVM, the usual cause is a gamma that is too large or a
    C that is too small: give {{ "gamma='scale' and C=1" if python else "classifier.gamma=scale classifier.C=1" }}. If
    those are set, the tested people may be unlike all that it learnt from: add people, or try
    {{ "a linear model" if python else "alignment=zscore, classifier=" ~ linear }} or other features.
  undecided: >-
    The saved model{{ " of " ~ whose if whose }} has one answer for all epochs: that every class is about as likely. On
    held-out data its scores did not tell the classes apart, so its labels are guesses. Try other features, or record
    more people.
  uncalibrated: >-
    The saved model's probabilities are not calibrated, so they may be too sure or too doubtful. The scores are not
    affected. Calibration needs fits on a part of the data, and there: {{ reason }}
  no_part_alone: >-
    This run cannot say what the EEG adds to the body, since {{ part }} alone cannot be fitted. Its own score is not
    affected. The cause: {{ reason }}

audit:
  verdict: >-
    {{ metric }} is {% for split, score in scores.items() %}{{ "; " if not loop.first }}{{ score | two }} {{ split }}{% endfor %}.
    {% if leaks %}Your split leaks: it has
    {{ ["pieces of one recording" if "block" in leaks, "copies" if "copy" in leaks] | select | join(" and ") }} on both
    sides, so do not report its score.
    {%- elif scores | length == 1 %}There is no stricter split to set beside it.
    {%- elif lower %}So your score does not hold {{ lower | join(" or ") }}.
    {%- else %}The stricter splits are not clearly lower.{% endif %}
    {% if believed %}{{ believed }}: {{ judgement }}
    Not checked: {{ unseen | join("; ") }}; anything that was fitted to X before this call.
    {%- else %}No split that this input allows can be believed. Give subjects or trials.{% endif %}
  without_copies: The stricter splits leave out {{ n }} trials that are copies of earlier ones.
  one_stimulus: >-
    There is no score on new stimuli: {{ label | repr }} has only one, so the class cannot be told from it. Record
    several stimuli for each class.
  too_few: "There is no score {{ split }}: there are so few that a fold would train on a single class, or on nothing."
  no_trials: Which rows were cut from one trial could only be guessed. Give trials.
  no_order: >-
    Whether the label goes with the order of the trials. Give each one's place in its session among the covariates.
  no_signal: Blinks, muscle, mains hum and faulty electrodes. Give X as epoch × channel × sample, with sfreq and channels.
  before_the_call: >-
    Scaling, selection or tuning that was done on all rows before this call leaks too, and cannot be seen here. Put such
    steps into a Pipeline, and pass that.

# Each target has the same sentences, in its own words.
classes:
  noun: class
  listed: "{{ score }}"
  labels: "{{ name }}"
  of_each: "{{ trials }} of each class"
  linear: logistic
  task: >-
    {{ details.scored_per | capitalize }}s of each class, by {{ labels }}:
    {% for row in details.per_class %}{{ row.label }} {{ row.n_trials }}{{ ", " if not loop.last }}{% endfor %}
  baselines: >-
    its accuracy is {{ "not above the %s baseline" | format(unbeaten | join(" or the ")) if unbeaten else "above both baselines" }}
  signal: >-
    The classes differ in {{ say("findings.cause", **cause) }}{{ ", and in " ~ also | listed if also }}.
    {{ say("findings." ~ meaning, score=score) }}
  flat: In {{ n_flat }} of {{ n_folds }} folds the model gives all epochs one answer, with the same score.
  one_class: The model gives all epochs one answer, {{ label }}, whatever their EEG.
  one_class_in_a_fold: Within each fold the model gives all epochs one answer, whatever their class.
  single_label: >-
    labels={{ name }} gives a single class: all {{ n_trials }} trials are {{ label | repr }}.
    {{ "Add trials of another class" if name == "given" else "Move labels.threshold, or choose other labels" }}.
    {%- if lost %} {{ "%g" | format(lost | sum(attribute="count")) }} more were left out, such as {{ lost[0].where }}:
    {{ lost[0].reason }}.{% endif %}
  too_few_for_a_person: a personal model needs 2 {{ units }} of each of 2 classes
  not_explained: ""
  bad_y: y has {{ n }} different values. Give at least two classes, such as rating > 5, or give a regressor.

rating:
  noun: rating
  listed: r {{ score }}
  labels: "{{ name }} as a number"
  of_each: "{{ trials }}"
  linear: ridge_regression
  task: Predicting {{ details.labels }} as a number
  baselines: >-
    its error (RMSE {{ figures.rmse | two }}) is {% if unbeaten %}no smaller than that
    {% for name, error in unbeaten.items() %}{{ " or " if not loop.first }}of {{ name }} ({{ error | two }}){% endfor %}
    {%- else %}below that of every baseline{% endif %}
  signal: >-
    The rating goes with {{ say("findings.cause", **cause) }}{{ ", and with " ~ also | listed if also }}.
    {{ say("findings." ~ meaning, score=score) }}
  flat: In {{ n_flat }} of {{ n_folds }} folds the model predicts one rating for all epochs.
  single_label: Every trial has the same {{ name }}, so there is nothing to predict. Choose another rating.
  too_few_for_a_person: a personal model needs 2 {{ units }} that differ from the commonest rating
  not_explained: >-
    {{ folder }} predicts a number, and explain works on classes. Its report has scalp maps of what goes with the rating.
    To explain a model, train one with labels=valence labels.rating=NAME.
  bad_y: y must be numbers that differ, since the estimator is a regressor. For classes, give a classifier.
