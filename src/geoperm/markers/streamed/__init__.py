"""A genome too large to shuffle: it is streamed for the scan, and sampled for the null."""
