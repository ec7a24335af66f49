defaults:
  - schema
  - _self_
  - data: paper
  - method: window
  - windows: exp1
  - kernel: rectangular
  - test: linear
  - experiment: null

# The MLflow experiment, and the folder under outputs/runs.
name: lagwise
# What is scored: the graph, the roots of incidents, a simulation, or forecasts.
task: graph
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
# Noise events per causal event: 0.5 is the paper's 2:1, and 4 its 1:4.
noise_ratios: [0, 0.5, 1, 2, 3, 4]

# Processes; -1 is one per core, and -2 one fewer. A Dask scheduler in cluster takes their place.
n_jobs: -1
cluster: null

# As the options of lagwise.discover with the same names.
knowledge: null
resamples: 0
period: null
period_step: null
regime: null

# An experiment lists sweeps, each a line of overrides, and may ask for the figures of the
# paper, the benchmark or the scoreboard.
sweeps: []
figures: scores

# The score whose mean a sweeper like hydra/sweeper=optuna gets from each job.
objective: shd

hydra:
  job:
    name: lagwise
  run:
    dir: outputs/hydra/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/hydra/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    preflight:
      _target_: lagwise.pipeline.application.Preflight
  help:
    app_name: lagwise run
    header: |
      usage: lagwise run [-m] [KEY=VALUE ...]

      Run experiments through Hydra, and log them to MLflow. -m sweeps over KEY=A,B.
      --cfg job shows the settings, --cfg groups lists the options, and --hydra-help has all flags.
