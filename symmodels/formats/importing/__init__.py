"""What the readers of other programs' models share."""
