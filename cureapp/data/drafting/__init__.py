"""From tables to a proposed plan: guesses, offers and pasted text. No number depends on it."""
