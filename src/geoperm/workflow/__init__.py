"""What a run of the workflow needs besides statistics."""
