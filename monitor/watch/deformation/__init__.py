"""Changes that were reported: how they are followed, and what people are told of them."""
