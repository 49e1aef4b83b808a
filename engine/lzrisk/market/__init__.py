"""Markets: immutable curves, fixings, exchange rates and conventions."""
