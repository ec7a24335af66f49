"""Pictures of results and of experiments."""
