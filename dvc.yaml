# conf/pipeline.yaml and params.yaml say what runs. compose resolves them into outputs/params.yaml,
# and each later stage depends on a hash of the settings that it uses and on the code it imports.
vars:
  # The code beside this file, which under `dvc exp run --temp` is not the installed code.
  - stage: PYTHONPATH=src:$PYTHONPATH python -m lagwise.cli.stages

stages:
  compose:
    cmd: ${stage} compose
    # Only the settings tell which of the user's files count, so it looks at them every time.
    always_changed: true
    params:
      - params.yaml:
      - conf/pipeline.yaml:
    outs:
      - outputs/params.yaml:
          cache: false

  generate:
    cmd: ${stage} generate
    params:
      - outputs/params.yaml: [hash.data, libraries.computing]
    deps:
      - src/lagwise/__init__.py
      - src/lagwise/answers
      - src/lagwise/api.py
      - src/lagwise/cli/__init__.py
      - src/lagwise/cli/console.py
      - src/lagwise/cli/flags.py
      - src/lagwise/cli/impact_flags.py
      - src/lagwise/cli/question_flags.py
      - src/lagwise/cli/scan_flags.py
      - src/lagwise/cli/stages.py
      - src/lagwise/compiled.py
      - src/lagwise/edges.py
      - src/lagwise/equations
      - src/lagwise/errors.py
      - src/lagwise/events
      - src/lagwise/files.py
      - src/lagwise/graph
      - src/lagwise/independence
      - src/lagwise/knowledge.py
      - src/lagwise/lazy.py
      - src/lagwise/methods
      - src/lagwise/model
      - src/lagwise/observed.py
      - src/lagwise/options.py
      - src/lagwise/parallel.py
      - src/lagwise/pipeline/__init__.py
      - src/lagwise/pipeline/case_files.py
      - src/lagwise/pipeline/datasets.py
      - src/lagwise/pipeline/targets.py
      - src/lagwise/protocols.py
      - src/lagwise/rates
      - src/lagwise/reading
      - src/lagwise/responses
      - src/lagwise/result
      - src/lagwise/search
      - src/lagwise/series
      - src/lagwise/signs.py
      - src/lagwise/simulate
      - src/lagwise/windows
    outs:
      - outputs/data

  discover:
    cmd: ${stage} discover
    params:
      - outputs/params.yaml: [hash.runs, libraries.computing]
    deps:
      - outputs/data
      - src/lagwise/__init__.py
      - src/lagwise/answers
      - src/lagwise/api.py
      - src/lagwise/cli/__init__.py
      - src/lagwise/cli/console.py
      - src/lagwise/cli/flags.py
      - src/lagwise/cli/impact_flags.py
      - src/lagwise/cli/outcome.py
      - src/lagwise/cli/question_flags.py
      - src/lagwise/cli/scan_flags.py
      - src/lagwise/cli/stages.py
      - src/lagwise/compiled.py
      - src/lagwise/edges.py
      - src/lagwise/equations
      - src/lagwise/errors.py
      - src/lagwise/events
      - src/lagwise/files.py
      - src/lagwise/graph
      - src/lagwise/independence
      - src/lagwise/knowledge.py
      - src/lagwise/lazy.py
      - src/lagwise/methods
      - src/lagwise/metrics.py
      - src/lagwise/model
      - src/lagwise/observed.py
      - src/lagwise/options.py
      - src/lagwise/parallel.py
      - src/lagwise/pipeline/__init__.py
      - src/lagwise/pipeline/answers.py
      - src/lagwise/pipeline/arms.py
      - src/lagwise/pipeline/cells.py
      - src/lagwise/pipeline/datasets.py
      - src/lagwise/pipeline/ledger.py
      - src/lagwise/pipeline/naming.py
      - src/lagwise/pipeline/records.py
      - src/lagwise/pipeline/rivals.py
      - src/lagwise/pipeline/scores.py
      - src/lagwise/pipeline/store.py
      - src/lagwise/pipeline/sweep.py
      - src/lagwise/pipeline/targets.py
      - src/lagwise/pipeline/tasks.py
      - src/lagwise/pipeline/tracking.py
      - src/lagwise/pipeline/versions.py
      - src/lagwise/protocols.py
      - src/lagwise/rates
      - src/lagwise/reading
      - src/lagwise/responses
      - src/lagwise/result
      - src/lagwise/search
      - src/lagwise/series
      - src/lagwise/signs.py
      - src/lagwise/simulate
      - src/lagwise/windows
    outs:
      - outputs/results

  evaluate:
    cmd: ${stage} evaluate
    params:
      - outputs/params.yaml: [hash.runs, libraries.computing]
    deps:
      - outputs/data
      - outputs/results
      - src/lagwise/__init__.py
      - src/lagwise/answers
      - src/lagwise/api.py
      - src/lagwise/cli/__init__.py
      - src/lagwise/cli/console.py
      - src/lagwise/cli/flags.py
      - src/lagwise/cli/impact_flags.py
      - src/lagwise/cli/question_flags.py
      - src/lagwise/cli/scan_flags.py
      - src/lagwise/cli/stages.py
      - src/lagwise/compiled.py
      - src/lagwise/edges.py
      - src/lagwise/equations
      - src/lagwise/errors.py
      - src/lagwise/events
      - src/lagwise/files.py
      - src/lagwise/graph
      - src/lagwise/independence
      - src/lagwise/knowledge.py
      - src/lagwise/lazy.py
      - src/lagwise/methods
      - src/lagwise/metrics.py
      - src/lagwise/model
      - src/lagwise/observed.py
      - src/lagwise/options.py
      - src/lagwise/parallel.py
      - src/lagwise/pipeline/__init__.py
      - src/lagwise/pipeline/answers.py
      - src/lagwise/pipeline/datasets.py
      - src/lagwise/pipeline/scores.py
      - src/lagwise/pipeline/targets.py
      - src/lagwise/protocols.py
      - src/lagwise/rates
      - src/lagwise/reading
      - src/lagwise/responses
      - src/lagwise/result
      - src/lagwise/search
      - src/lagwise/series
      - src/lagwise/signs.py
      - src/lagwise/simulate
      - src/lagwise/windows
    outs:
      - outputs/scores.csv
      - outputs/by_noise.csv
      - outputs/metrics.json:
          cache: false
    metrics:
      - outputs/summary.json:
          cache: false

  plot:
    cmd: ${stage} plot
    params:
      - outputs/params.yaml: [figures, hash, libraries]
    deps:
      - outputs/data
      - outputs/results
      - outputs/scores.csv
      - src/lagwise
    outs:
      - outputs/figures

plots:
  - outputs/figures/png
  - outputs/by_noise.csv:
      template: scatter
      title: Mean SHD of each run; shd_oracle needs the truth
      x: noise_ratio
      y: [shd, shd_oracle]
