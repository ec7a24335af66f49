# @package _global_
# The default method beside its rivals, on seeds that it was not developed on.
defaults:
  - /sweeps_schema

name: benchmark
figures: benchmark
seeds: ${range:1000,1010}
noise_ratios: [0]
sweeps:
  - data=fast,slow,heavy,bursty,impulses,entities,seasonal method=auto,pcmciplus
  - data=fast,slow,heavy,bursty,impulses,seasonal method=window kernel=gaussian windows=gaps
  - data=fast,slow,heavy,bursty,impulses,seasonal method=resampled method.fill=interpolate,bin method.step=0.5,1,2,4,8
  # The rivals leave out twice their longest delay, so short entities need a shorter one.
  - data=entities method=window kernel=gaussian windows=gaps windows.count=4
  - data=entities method=resampled method.fill=interpolate,bin method.step=0.5,1,2,4 method.reach=4
  - data=random noise_ratios=[1,4] method=auto,pcmciplus
  - data=random noise_ratios=[1,4] method=window kernel=gaussian windows=gaps
  - data=random noise_ratios=[1,4] method=resampled method.fill=interpolate,bin method.step=0.5,1,2,4,8
