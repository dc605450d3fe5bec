"""The interface that a source of slots implements."""
