"""The model of rates in its multi-state form, for logs whose entities are cases."""
