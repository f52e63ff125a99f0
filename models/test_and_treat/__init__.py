"""Nah and colleagues' four-compartment model of test-and-treat."""
