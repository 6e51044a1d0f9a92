"""Studies that run a model at many parameter values."""
