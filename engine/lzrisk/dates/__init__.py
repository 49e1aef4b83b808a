"""Calendars, day counts, schedules and index conventions, on arrays of days."""
