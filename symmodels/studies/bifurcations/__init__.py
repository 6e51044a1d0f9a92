"""Where the equilibria of a model change, as one or two of its values vary."""
