"""How tasks on whole recordings of several leads are prepared, scored and served."""
