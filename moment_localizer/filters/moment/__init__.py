"""The power-moment filter for a user's model."""
