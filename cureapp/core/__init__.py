"""A plan and arrays of patients in, every number out. It imports nothing else of the package."""
