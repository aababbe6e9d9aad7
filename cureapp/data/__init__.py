"""From bytes to a table, to the patients of each group, to the terms that get balanced."""
