"""From files to tables to patients. It obeys the plan, and only `drafting` guesses."""
