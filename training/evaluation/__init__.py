"""Tasks, entrants, episodes, scores and statistics."""
