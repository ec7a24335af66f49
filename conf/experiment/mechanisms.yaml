# @package _global_
# The default method on every generator, on seeds that it was not developed on.
defaults:
  - /sweeps_schema

name: mechanisms
seeds: ${range:2000,2010}
noise_ratios: [0]
sweeps:
  - data=fast,slow,heavy,bursty,impulses,entities,seasonal,random method=auto
  - data=hidden,tight,smooth,counters,faulty,short,dosing,products,settling method=auto
  - data=events,storms,load,inhibition,states,cases method=auto
