"""The cells' files and logs in the results folder, and whether each is current."""
