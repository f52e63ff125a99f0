"""Back-calculation from CD4 counts at diagnosis: the structure for data that have them."""
