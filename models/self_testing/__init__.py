"""HIV self-testing in Ending the HIV Epidemic jurisdictions (Viguerie)."""
