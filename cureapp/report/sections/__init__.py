"""The sections that `OUTLINE` lists."""
