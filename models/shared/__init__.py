"""What all models are made with."""
