"""The public Python functions. They take the same steps as the workflow."""
