"""The relaxation's linear program: its rows, the simplex method, and bounds in whole numbers."""
