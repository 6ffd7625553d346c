"""Features, networks and densities that methods share."""
