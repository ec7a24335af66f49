# conf/pipeline.yaml says which experiment runs. compose resolves it into outputs/params.yaml,
# and each later stage depends only on the keys that it uses.
vars:
  - stage: python -m lagwise.cli.stages

stages:
  compose:
    cmd: ${stage} compose
    deps:
      - conf
      - src/lagwise/pipeline/schema.py
      - src/lagwise/pipeline/study.py
    outs:
      - outputs/params.yaml:
          cache: false

  generate:
    cmd: ${stage} generate
    params:
      - outputs/params.yaml: [datasets]
    deps:
      - src/lagwise/pipeline/datasets.py
      - src/lagwise/simulate
    outs:
      - outputs/data

  discover:
    cmd: ${stage} discover
    params:
      - outputs/params.yaml: [name, runs]
    deps:
      - outputs/data
      - src/lagwise/api.py
      - src/lagwise/events
      - src/lagwise/independence
      - src/lagwise/knowledge.py
      - src/lagwise/methods
      - src/lagwise/options.py
      - src/lagwise/pipeline/arms.py
      - src/lagwise/reading
      - src/lagwise/result/build.py
      - src/lagwise/search
      - src/lagwise/windows
    outs:
      - outputs/results

  evaluate:
    cmd: ${stage} evaluate
    deps:
      - outputs/data
      - outputs/results
      - src/lagwise/metrics.py
      - src/lagwise/pipeline/scores.py
    outs:
      - outputs/scores.csv
      - outputs/by_noise.csv
    metrics:
      - outputs/metrics.json:
          cache: false

  plot:
    cmd: ${stage} plot
    params:
      - outputs/params.yaml: [figures]
    deps:
      - outputs/data
      - outputs/scores.csv
      - src/lagwise/pipeline/figures.py
      - src/lagwise/plots
    outs:
      - outputs/figures

plots:
  - outputs/figures/png
  - outputs/by_noise.csv:
      template: scatter
      title: Mean SHD of each run; shd_oracle needs the truth
      x: noise_ratio
      y: [shd, shd_oracle]
