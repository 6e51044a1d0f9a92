"""The values with which a model best matches data, and how well the data determine them."""
