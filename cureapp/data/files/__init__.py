"""From bytes to a table: one reader a format, cells, limits and saved analyses."""
