"""Identifying an arm from contact-free recordings."""
