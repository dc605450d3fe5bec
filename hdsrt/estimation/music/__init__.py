"""The paper's subspace methods. Equation numbers are the labels in its LaTeX source."""
