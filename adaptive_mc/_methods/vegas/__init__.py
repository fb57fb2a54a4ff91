"""Vegas."""
