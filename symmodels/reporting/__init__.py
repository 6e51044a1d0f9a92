"""Results as terminal text, JSON, figures, LaTeX and HTML. Nothing is computed here."""
