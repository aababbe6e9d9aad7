"""From patients and numbers to doubts: questions, warnings, remedies and the checklist."""
