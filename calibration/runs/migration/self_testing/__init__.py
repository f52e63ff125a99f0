"""The self-testing model once had two structures: four stages, and a back-calculation from CD4
counts. Runs of either are carried over to the one model that took their place."""
