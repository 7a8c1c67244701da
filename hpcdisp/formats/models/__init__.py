"""Files that hold an Earth model."""
