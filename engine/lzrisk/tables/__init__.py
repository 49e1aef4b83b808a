"""Tables in and out: files, frames, headers and cells."""
