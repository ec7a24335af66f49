# What `dvc repro` runs, on top of conf/pipeline.yaml. null leaves a key as the experiment has it.
# Try one with: dvc exp run -S method.alpha=0.05. Add any other key of `lagwise run` with a plus:
# dvc exp run -S +data.weight=0.3
# The value stays here afterwards, even if the run fails. Undo it with: git checkout HEAD params.yaml
experiment: null
seeds: null
noise_ratios: null
knowledge: null
n_jobs: null
data:
  days: null
method:
  alpha: null
  tau_max: null
kernel:
  sigma: null
