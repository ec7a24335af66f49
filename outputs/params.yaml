name: paper
figures: paper
n_jobs: -1
cluster: null
datasets:
  paper:
    source:
      _target_: lagwise.simulate.paper.PaperStream
      days: 500.0
      gap_mean: 6.0
      gap_sd: 0.25
      variables: 15
      graph: paper
      edges: 10
      weight: 0.5
      causal_sd: 1.0
      noise_sd: 1.0
      links:
      - linear
      vary: false
    seeds:
    - 0
    - 1
    - 2
    - 3
    - 4
    - 5
    - 6
    - 7
    - 8
    - 9
    noise_ratios:
    - 0.0
    - 0.5
    - 1.0
    - 2.0
    - 3.0
    - 4.0
runs:
  pcmciplus on paper:
    data: paper
    groups:
      data: paper
      method: pcmciplus
      test: linear
    options:
      method: pcmciplus
      alpha: 0.01
      tau_max: 10
      engine: lagwise
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
    in_gaps: false
    task: graph
  window rectangular exp1 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: rectangular
      windows: exp1
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 4
        stride: 4
        offset: 0
        count: 3
      kernel: rectangular
    in_gaps: false
    task: graph
  window rectangular exp2 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: rectangular
      windows: exp2
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 4
        stride: 4
        offset: 2
        count: 3
      kernel: rectangular
    in_gaps: false
    task: graph
  window rectangular exp3 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: rectangular
      windows: exp3
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 4
        stride: 2
        offset: 0
        count: 6
      kernel: rectangular
    in_gaps: false
    task: graph
  window rectangular exp4 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: rectangular
      windows: exp4
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 2
        stride: 1
        offset: 0
        count: 12
      kernel: rectangular
    in_gaps: false
    task: graph
  window gaussian exp1 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: gaussian
      windows: exp1
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 4
        stride: 4
        offset: 0
        count: 3
      kernel: gaussian
      sigma: 0.25
    in_gaps: false
    task: graph
  window gaussian exp2 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: gaussian
      windows: exp2
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 4
        stride: 4
        offset: 2
        count: 3
      kernel: gaussian
      sigma: 0.25
    in_gaps: false
    task: graph
  window gaussian exp3 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: gaussian
      windows: exp3
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 4
        stride: 2
        offset: 0
        count: 6
      kernel: gaussian
      sigma: 0.25
    in_gaps: false
    task: graph
  window gaussian exp4 on paper:
    data: paper
    groups:
      data: paper
      method: window
      test: linear
      kernel: gaussian
      windows: exp4
    options:
      method: window
      alpha: 0.01
      collider_rule: majority
      max_combinations: 1
      test: linear
      resamples: 0
      windows:
        width: 2
        stride: 1
        offset: 0
        count: 12
      kernel: gaussian
      sigma: 0.25
    in_gaps: false
    task: graph
  auto on paper:
    data: paper
    groups:
      data: paper
      method: auto
      test: linear
    options:
      method: auto
      alpha: 0.05
      correction: fwer
      collider_rule: majority
      test: linear
      resamples: 0
    in_gaps: false
    task: graph
inputs:
  data: {}
  methods: {}
hash:
  data: hdeec20d8
  runs: h198fdb6c
libraries:
  computing:
    python: 3.11.7
    charset-normalizer: 3.5.3
    dcor: '0.7'
    joblib: 1.6.0
    llvmlite: 0.50.0
    networkx: 3.6.1
    numba: 0.68.1
    numpy: 2.4.6
    openpyxl: 3.1.5
    pandas: 3.1.2
    pyarrow: 26.0.1
    pydantic: 2.14.4
    pyyaml: 6.0.5
    scikit-learn: 1.9.1
    scipy: 1.17.1
    threadpoolctl: 3.8.0
    tigramite: 5.2.10.1
  drawing:
    matplotlib: 3.11.2
    seaborn: 0.13.2
