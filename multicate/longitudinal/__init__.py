"""Treatments in time: programmes that start on different dates, and offers in stages."""
