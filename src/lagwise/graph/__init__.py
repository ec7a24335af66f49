"""Finding the graph."""
