"""The pages on a log of cases."""
