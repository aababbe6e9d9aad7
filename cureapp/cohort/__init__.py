"""From tables and a plan to patients and terms. It obeys the plan, and never guesses."""
