# The sentences of a plan, as Jinja templates.

# What each scheme asks, and what a design needs for it.
schemes:
  loso:
    method: by leaving out each person in turn (subject-independent)
    needs: several people, and every class in at least two of them
  stimulus_holdout:
    method: in folds whose tested people and stimuli are both new to the model
    needs: several people, and several named stimuli for each class
  session_holdout:
    method: with a model for each person, on their last session
    needs: two sessions of a person, with no block that spans both
  within_subject:
    method: with a model for each person, in up to 5 folds of whole trials (subject-dependent)
    needs: two trials or blocks of each class from one person
  trial_kfold:
    method: in 5 folds of whole trials, with everyone pooled (subject-dependent)
  calibrated:
    method: by leaving out each person in turn, and calibrating to them on their first trial of each class

claims:
  impossible: it needs {{ needs }}
  too_few: >-
    {% if small %}it has {{ small[0].facts.found }} {{ small[0].facts.units }}, and needs
    {{ small[0].remedies[0].facts.needed }}{% else %}it has so few trials that even a perfect score could be luck{% endif %}
  confounded: the label cannot be told from {{ causes | listed }}

warnings:
  code_page: "{{ path }} is not Unicode. If {{ example | repr }} is wrong, save it as CSV UTF-8."
  no_order: The trial column is empty, so the order was not checked. Number each session's trials.
  short_trials: >-
    {{ n }} trials are shorter than the default epoch of {{ "%g" | format(window) }} s, so a run would leave them out. Make
    them longer, or add preprocess.window={{ "%g" | format(shortest) }} to the command.
  skipped: "{{ skipped | length }} of the people would not be tested, such as {{ skipped[0].where }}: {{ skipped[0].reason }}."
  doubtful_pilot: >-
    The pilot's score could come from {{ causes | listed }}. A study without that fault may have a smaller effect, or none.
  other_scheme: >-
    The pilot was run with validation={{ theirs }}, and this plan is for {{ ours }}, under which the accuracy may be
    another. Run the pilot again with validation={{ ours }}.
  simulated_pilot: The pilot's data were simulated, so its effect says nothing about people.

plan:
  size: >-
    {{ n_subjects }} {{ "people" if n_subjects > 1 else "person" }}
    {%- if n_sessions > 1 %} in {{ "up to " if uneven }}{{ n_sessions }} sessions{% endif %}, with
    {{ "on average " if uneven }}{{ "%.4g" | format(n_trials / n_subjects) }} trials{{ " each" if n_subjects > 1 }} ({{ n_trials }} in all:
    {% for label, n in classes.items() %}{{ label }} {{ n }}{{ ", " if not loop.last }}{% endfor %})
    {%- if n_stimuli %} of {{ n_stimuli }} stimuli{% endif %}
  pilot: >-
    The pilot scored {{ pilot.value | two }} ({{ pilot.low | two }}–{{ pilot.high | two }}). A small pilot overstates its
    effect, since those that look good are the ones that get followed up. So this plan takes the low end of that
    interval{% if pilot.low <= chance %}, which is no better than chance: the pilot does not show that there is anything to
    find. Plan with --accuracy and the lowest one that would be worth finding{% endif %}. At face value the power would
    be {{ pilot.power | percent }}.
  power: >-
    Power: {{ power | percent }}. If the true balanced accuracy is {{ accuracy | two }} (chance {{ chance | two }}), that
    is how often this study would beat chance with p < 0.05. Its 95% confidence interval would be about
    {{ interval_width | two }} wide.{% if spread %} People's own scores are taken to differ with a standard deviation of
    {{ spread | two }}.{% endif %}
  needed: >-
    {% if needed.subjects or needed.trials %}80% takes
    {%- if needed.subjects %} {{ needed.subjects }} {{ "people" if needed.subjects > 1 else "person" }} with these trials{% endif %}
    {{- ", or" if needed.subjects and needed.trials }}
    {%- if needed.trials %} {{ needed.trials }} trials each with these people{% endif %}.
    {%- elif reached %}80% takes more people and more trials, as in the table.
    {%- else %}No study in the table reaches 80%.{% endif %}
    {{- " Here more trials are more stimuli: showing the same ones again helps less." if over_stimuli }}
  no_power: >-
    For the power, add the balanced accuracy that you expect, as in --accuracy {{ ((2 * chance + 1) / 3) | two }}, or
    --pilot RUN_FOLDER.
  better: "Another scheme has no such fault here: plan again with --validation {{ other }}."
  paragraph: >-
    We will record {{ size }}.
    {% if seed is not none %}The order is counterbalanced (seed {{ seed }}): the classes are interleaved, and
    balanced for their place in the session and for the class before, as far as the number of people allows.
    {% endif %}{% if limitation %}{{ limitation }}
    {% endif %}With eegaffect {{ version }}, we will classify band power in {{ "%g" | format(window) }} s epochs by an RBF support vector machine
    with no tuning, and test it {{ method }}. The outcome is balanced accuracy per trial, with its 95% confidence interval,
    against a chance level of {{ chance | two }}. Significance is by a one-sided permutation test at 0.05,
    {{ (tests | listed) ~ (", which must both pass" if tests[1:]) }}
    {{- ", with the variance doubled since the folds share data" if reciprocal }}. We will also report the score among
    trials that are matched on the measured confounds, and all that is left out.
    {%- if power is not none %} For a balanced accuracy of {{ accuracy | two }}
    {%- if pilot %}, the low end of the 95% interval of a pilot that scored {{ pilot.value | two }}
    {{- " (raised to chance)" if pilot.low < chance }}{% endif %}, that test has a
    power of {{ power | percent }} on simulated predictions.{% endif %}
