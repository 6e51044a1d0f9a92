"""Text to and from `Model`: the model language."""
