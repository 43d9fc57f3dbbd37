"""Models of tasks with time. It imports ``tasks`` and the model types."""
