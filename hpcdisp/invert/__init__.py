"""From curves to models."""
