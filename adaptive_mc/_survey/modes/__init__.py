"""Finding peaks by climbing."""
