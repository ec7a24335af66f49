"""The regression of a rate of events or switches. The search tests with it, and the model fits."""
