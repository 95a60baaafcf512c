# The sentences of audit_analysis and audit_predictions, as Jinja templates.

# Each completes "labels …".
shuffles:
  within: shuffled between each person's trials
  people: shuffled between people
  across: shuffled between everyone's trials
  balanced: shuffled, with every class equally common
  pieces: shuffled between short pieces of trials
  rows: shuffled between single rows
  stimuli: shuffled between stimuli
  real: as you gave them
  blind: shuffled, and every row of X the same, to measure chance
  none: left out, to check that it uses them

progress:
  run: >-
    Run {{ number }}, labels {{ words.shuffles[labels] }}: {{ "%.3f" | format(score) if score == score else "no score" }}
    ({{ "%.1f" | format(seconds) }} s)

verdicts:
  scored: >-
    On labels that mean nothing ({{ words.shuffles[shuffle] }}), it scores {{ mean }}
    ({{ low }} to {{ high }} over {{ n }} runs)
  above: >-
    Your analysis leaks, so do not report its score of {{ real }}. {{ scored }}, which is {{ lead }} above chance
    ({{ chance }}).
  at: >-
    No leak was found. {{ scored }}, and guessing can score {{ chance }} on them. On the real labels it scores {{ real }}.
  open: >-
    It cannot yet be told whether your analysis leaks. {{ scored }}, where guessing can score {{ chance }}. Any leak is
    small, or the score varies too much: run it again with a larger max_shuffles.
  failed: >-
    It cannot be told whether your analysis leaks, since it mostly fails on labels {{ words.shuffles[shuffle] }}:
    {{ fault }}. Make it work on any labels: cut its folds inside the function, and score all test rows together, not
    each person's apart.
  which_metric: >-
    It cannot be told whether your analysis leaks without knowing its metric. {{ scored }}. That is a leak if guessing
    scores {{ lowest }}, and none if it can score {{ chance }}. Say which metric it returns, as in
    metric="balanced_accuracy" or metric="accuracy", or give chance. If it returns a loss, return the accuracy.
  which_chance: >-
    It cannot be told whether your analysis leaks. {{ scored }}. That is a leak if it makes the classes equally common
    before it splits, as SMOTE on all rows does, and none if its test rows are as you recorded them. Return the balanced
    accuracy, and give metric="balanced_accuracy".
  far_below: >-
    It cannot be told whether your analysis leaks without knowing its metric. {{ scored }}, far below an accuracy's
    chance of {{ lowest }}. Say which metric it returns, as in metric="kappa" or metric="f1". If it returns an error,
    return the accuracy.
  which_trials: >-
    Your analysis may leak, but that cannot be told without the trials. {{ scored }}, where chance is {{ chance }}. But
    the trials were only guessed, and honest code scores so too if a guessed one holds several true ones. Give trials: a
    number for each recording that rows were cut from, or np.arange(len(y)) if every row is one.
  ignores_y: >-
    It cannot be told whether your analysis leaks, since it scores {{ mean }} whatever labels it is given. It may take
    them from a file or from a variable outside the function. Make it use its argument y, for training and for scoring.

kinds:
  windows: >-
    The leak goes when each row gets a label of its own, so the split seems to put windows of one trial in both training
    and test. Split by trial or by person, as GroupKFold does, and audit it again.
  people: >-
    The leak goes when each row gets a label of its own, so the split seems to put one person in both training and test,
    and the model recognises them. Split by person, as GroupKFold does, and audit it again.
  resampling: >-
    The leak goes when the classes are equally common, so the rare class seems to be oversampled before the split, as by
    SMOTE. Oversample only the training rows of each fold, and audit it again.
  labels: >-
    The leak is there even when each row has a label of its own, so the test labels seem to reach the model. Look for
    features that are selected on all rows, a checkpoint or a setting that is chosen by the test score, and rows that
    are on both sides. Make each choice from the training rows alone, and audit it again.
  unknown: >-
    Look for windows of one trial in both training and test, features that are selected or rows that are oversampled
    before the split, and a checkpoint or a setting that is chosen by the test score.

notes:
  identity: >-
    But where each person keeps their own mix of labels it scores {{ score }}, so that much can come from who the person
    is. Set your score against that.
  stimulus: >-
    But where all showings of a stimulus get one made-up label it scores {{ score }}, so your score could come from
    recognising the stimulus. Test on stimuli that no training row has.
  limits: >-
    {% if metric %}The score was taken for an accuracy, an AUC or an F1: if it is not, give metric. {% endif %}
    {%- if trials == "rows" %}Each row was taken for a trial: if rows are windows of longer ones, give trials. {% endif %}
    {%- if trials == "guessed" %}The trials were guessed: give trials to be sure. {% endif -%}
    Not checked: what was done to X before the call, whether the real score is more than luck, and confounds such as
    blinks or the order of the trials. audit and audit_predictions look at the last two.

errors:
  no_function: >-
    audit_analysis takes a function first, and was given a {{ given }}. Put your script into one, as in
    def analysis(X, y): ... return score. For an estimator, call audit(estimator, X, y, subjects=subjects).
  raised: "Your analysis fails on the real labels, with {{ error }}. Check that analysis(X, y) works by itself."
  no_score: "Your analysis returned {{ returned }}, which is not one score. Return a single number, as in scores.mean()."
  not_a_number: >-
    Your analysis returned {{ score }} on the real labels. If a fold has a single class, score all test rows together.
  odd_score: >-
    Your analysis returned {{ "%g" | format(score) }}, which is no accuracy or percentage. If it is an error such as the
    RMSE, return a score of which more is better, and say which, as in metric="r".
  ratings: >-
    y has {{ n }} different numbers, so it may hold ratings, and what guessing scores is not known. If your analysis
    returns a correlation, give metric="r". If it predicts classes, give what guessing scores, as in chance=0.5, or give
    those classes as y.
  outputs: >-
    {{ what }} {{ fault }}. Give a label or a rating for each row, written as in y, or probabilities with a column for
    each class in sorted order.
  no_model: >-
    audit takes a scikit-learn classifier or regressor first, or a function fit_predict(X_train, y_train, X_test), and was
    given a {{ given }}. Call it as audit(SVC(), X, y, subjects=subjects). For a function of X and y that returns a
    score, call audit_analysis.
  training_failed: >-
    Your function fails on {{ n_train }} training rows and {{ n_test }} test rows, with {{ error }}. Check that
    fit_predict(X_train, y_train, X_test) works by itself.

predictions:
  headline: >-
    {{ usual }}{{ " Whether the split leaks could not be checked." if unknown.leak }}
  next_step: >-
    {% if leaky %}Split by trial or by person, and predict again.
    {%- elif unknown.subjects %}Give the subject of each row.
    {%- elif unknown.folds %}Give the fold that tested each row. If nobody was in both training and test, that is the subject.
    {%- elif unknown.trials %}Give the trial of each row. If every row is a trial, number the rows.
    {%- elif "stimulus" in serious %}Test on stimuli that no training row has.
    {%- elif "identity" in serious %}Test on people whom no training row is from.
    {%- elif serious %}Report the serious finding with the score.
    {%- elif beats %}Report this figure with its interval. To check the code that made it, use audit_analysis.
    {%- else %}Report this figure with its interval. More people would narrow it.{% endif %}

not_checked:
  folds: Whether a trial or a person was in both training and test. Give folds.
  subjects: How far people differ, and whether the label follows the person. Give subjects.
  trials: Which rows are windows of one trial. A person's rows with one label count as one, to be safe. Give trials.
  stimuli: Whether the label follows what was shown. Give stimuli.
  order: Whether the label follows the order of the trials. Give each one's place in its session among the covariates.
  the_model: >-
    Leaks in the code, such as selection on all rows, which audit_analysis finds. Blinks, muscle and faulty electrodes,
    which audit finds.

decoy:
  written: >-
    The decoy is {{ entry }}. The labels in {{ columns | map("repr") | listed }} are {{ words.shuffles[shuffle] }}, so they mean
    nothing. Point your script at it in place of the original, after clearing anything that the script has cached.
  reading: >-
    {% if n_classes %}Chance on it is {{ (1 / n_classes) | two }}.
    {%- if prior > 1 / n_classes + 0.01 %} Honest code can reach {{ prior | two }} with no EEG, by answering the commonest
    label, or each person's if it is tested on people whom it knows.{% endif %}
    {%- else %}Chance on it is a correlation of 0 within each person.{% endif %}
    If your script scores far more, it leaks. With {{ n_trials }} trials, luck alone moves a score by up to about
    {{ ((1.4 if n_classes else 2.8) / n_trials ** 0.5) | two }}: if in doubt, try a few decoys with other values of --seed.
  halves: Those figures are for high against low valence, cut at the middle of the scale.
  linked: >-
    {{ n }} recordings are links to your originals. If your script saves over the recordings that it reads, it would
    change those: make the decoy with --copy instead.
  in_the_names: >-
    The files' names, such as {{ file }}, still have the true labels. The decoy tests only a script that takes them from
    the manifest.
  guessed: >-
    No column names the trials, so the {{ n_rows }} rows were taken for {{ n }} trials, by how alike they are. If that is
    wrong, add a column called trial and make the decoy again.
  no_subjects: No column names the subjects, so all rows were taken for one person's. If that is wrong, add a column called subject.
  old_excel: "{{ old }} is in a format that cannot be written here, so the decoy has it as {{ new }}."
  notice: >-
    This is a decoy, made by eegaffect decoy with the seed {{ seed }}. Its labels are shuffled and mean nothing. Use it
    only to try a script for leaks.
  not_empty: "{{ output }} is not empty, and a decoy must not be mixed with other data. Name a new folder."
  inside: "{{ output }} lies inside {{ root }}, where a script could take it for the real data. Name a folder outside it."
  unknown: "{{ root }} {{ fault }}. Give a manifest, a table of features, or the folder of DEAP or DREAMER."
  no_labels: >-
    {{ path }} has no column of labels or ratings that differ. Name it with --label-column: it has {{ columns }}. Labels
    that lie inside the recordings cannot be shuffled: list each trial in a manifest, with its onset and label.
  refused: >-
    {{ root }} holds {{ name }},
    {% if why == "names" %}whose labels are in the files' names. A script holds that rule itself, so no copy can change them.
    {%- elif why == "clips" %}where each clip has one label for everyone. Scripts hold that list themselves, so no copy can change it.
    {%- else %}whose files decoy cannot rewrite.{% endif %}
    {% if manifests %}If your script reads {{ manifests[0] }}, give that file instead.
    {%- else %}Have your script read its labels from a manifest and give that, or use eegaffect.audit_analysis.{% endif %}
