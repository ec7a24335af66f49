"""What is out of the ordinary in some data, and where it began. See docs/explain.md."""
