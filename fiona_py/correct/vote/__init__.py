"""Witnesses decide the disputed sites of each suspect. `method.py` calls the stages in order."""
