"""What is in results/, who wrote it, and what must make way for a run."""
