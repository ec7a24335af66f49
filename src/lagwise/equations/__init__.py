"""An equation for each level, on the readings as they are. See docs/auto.md."""
