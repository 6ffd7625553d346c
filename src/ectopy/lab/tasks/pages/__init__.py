"""How tasks on printed pages are prepared, scored and served."""
