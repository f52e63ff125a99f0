"""The structure with the paper's constant transmission rate."""
