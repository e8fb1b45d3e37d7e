"""Takes an instance and gives a roster with proven bounds. `driver.py` is the way in."""
