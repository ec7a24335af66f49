"""The result of a log of cases, as the owner of the process reads it. See docs/results.md."""
