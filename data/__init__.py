"""The surveillance table, its reader and checks, input errors and bundled figures."""
