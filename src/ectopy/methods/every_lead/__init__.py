"""`every-lead`: the features of `patient-context` in every lead, pooled beat by beat."""
