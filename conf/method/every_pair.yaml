# Claims every edge: the score that knowing nothing earns.
_target_: lagwise.pipeline.rivals.EveryPair
