"""Read the formats of hospitals' electrocardiographs and Holter recorders.

- `dicom` reads DICOM waveforms, and `ishne` reads ISHNE Holter files.
- `resting` reads SCP-ECG, HL7 aECG, and GE's and Philips' XML. `safe_xml` first checks any XML.
- `leads` derives the limb leads that a file lacks, and cuts off a calibration pulse.

These files hold names, ids and dates. Only the leads and the time of day are taken from them.
"""
