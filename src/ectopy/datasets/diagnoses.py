"""The classes of 12-lead ECGs, in words. Reports need them without any code that downloads."""

PTBXL_CLASSES = {
    "NORM": "normal ECG",
    "MI": "myocardial infarction",
    "STTC": "ST or T change",
    "CD": "conduction disturbance",
    "HYP": "hypertrophy",
}

CHAPMAN_CLASSES = {
    "SB": "sinus bradycardia",
    "SR": "sinus rhythm or sinus irregularity",
    "AFIB": "atrial fibrillation or flutter",
    "GSVT": "sinus or supraventricular tachycardia",
}
