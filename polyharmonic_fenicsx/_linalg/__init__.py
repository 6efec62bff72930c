"""All PETSc and SLEPc set-up."""
