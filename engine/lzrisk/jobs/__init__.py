"""The overnight job: its file, its shards, its folder, and clusters."""
