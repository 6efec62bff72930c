"""What users give as data: numbers, formulas, SymPy expressions and callables."""
