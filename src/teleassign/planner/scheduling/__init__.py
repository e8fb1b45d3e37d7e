"""Appointment scheduling: each patient's doctor, place and time, chosen before any duration is known."""
