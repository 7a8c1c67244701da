"""A stored result: how each kind of stage is laid out in it, and its tables and summaries."""
