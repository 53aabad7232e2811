"""The symbolic rules on which every proof rests. They give no verdict themselves."""
