"""Physical constants, in SI."""

AVOGADRO = 6.02214076e23  # 1/mol
FARADAY = 96485.33212331  # C/mol
GAS_CONSTANT = 8.31446261815324  # J/(mol K)
HYDROGEN_MOLAR_MASS = 1.008e-3  # kg for a mole of atoms
