"""Numbers, dates and tables as people write them."""
