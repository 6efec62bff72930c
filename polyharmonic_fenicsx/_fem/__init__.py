"""The paper on one mesh: spaces, the mixed system, the Poisson chain and the estimators."""
