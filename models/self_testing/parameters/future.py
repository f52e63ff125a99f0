OWN_DRIFTS = ("infections", "testing", "care", "mortality", "diagnosed_transmission", "migration")
