"""Problems with known answers, and their sources. `catalogue` lists them all."""
