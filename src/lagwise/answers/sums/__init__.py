"""`total=True`: sums over the times asked and over all entities, each with its own interval."""
