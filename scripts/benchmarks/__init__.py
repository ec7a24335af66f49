"""The cases of scripts/benchmark. Each takes the parsed command line."""
