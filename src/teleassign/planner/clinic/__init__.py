"""Reads a clinic's doctors, patients and history into one Clinic."""
