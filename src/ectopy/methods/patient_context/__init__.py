"""The method `patient-context`: each beat is judged among the patient's other beats."""
