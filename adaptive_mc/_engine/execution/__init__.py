"""Getting blocks and pilots' points evaluated, here or on workers."""
