exam.beats.csv: [sample, time_s, label, p_N, p_S, p_V, p_F, p_Q, qrs_ms]
exam.ectopy: not empty
exam.report.html: not empty
exam.summary.json: [name, lead, lead_reason, detector, fs_hz, calibrated, duration_s, readable_s, beats, counts, doubtful, heart_rate_bpm, ectopy, pauses, sdnn_ms, rmssd_ms, fibrillation, intervals, unreadable, model, ectopy_version]
holter.beats.csv: [sample, time_s, label, p_N, p_S, p_V, p_F, p_Q, qrs_ms]
holter.ectopy: not empty
holter.report.html: not empty
holter.summary.json: [name, lead, lead_reason, detector, fs_hz, calibrated, duration_s, readable_s, beats, counts, doubtful, heart_rate_bpm, ectopy, pauses, sdnn_ms, rmssd_ms, fibrillation, intervals, unreadable, model, ectopy_version]
