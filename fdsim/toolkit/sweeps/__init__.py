"""`sweep` and `schedule`, which repeat a recipe over drops, and the results of a sweep."""
