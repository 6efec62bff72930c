"""The adaptive algorithm of the paper's section 6."""
