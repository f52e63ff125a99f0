"""The daily flows, and the day that runs them with chance and a calendar."""
