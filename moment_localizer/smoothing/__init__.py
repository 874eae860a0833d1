"""The batch solver, on the filter's own models: the best whole path, and the constants of a site."""
