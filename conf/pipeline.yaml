# What `dvc repro` runs: overrides as for `lagwise run`.
overrides:
  - experiment=paper
