"""`sweep` and what it needs: networks to score, workers, a store, and statistics."""
