"""How tasks on beats are prepared, scored and served."""
