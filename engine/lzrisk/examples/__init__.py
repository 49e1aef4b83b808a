"""Ready examples, and made-up books of any size."""
