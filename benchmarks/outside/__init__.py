"""Problems from other fields' literature, stated as those fields state them."""
