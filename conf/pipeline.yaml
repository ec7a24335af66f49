# What `dvc repro` runs: overrides as for `lagwise run -m`. params.yaml goes on top of them.
overrides:
  - experiment=paper
