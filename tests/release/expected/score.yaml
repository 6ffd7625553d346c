json:
  gross: {f1_SV: number, accuracy: number, sensitivity_N: number, ppv_N: number, specificity_N: number, npv_N: number, f1_N: number, sensitivity_S: number, ppv_S: number, specificity_S: number, npv_S: number, f1_S: number, sensitivity_V: number, ppv_V: number, specificity_V: number, npv_V: number, f1_V: number, sensitivity_F: number, ppv_F: number, specificity_F: number, npv_F: number, f1_F: number, specificity_Q: number, npv_Q: number, sensitivity_detection: number, ppv_detection: number, f1_detection: number}
  confusion:
    each item: {each item: number}
  files:
    holter.ectopy: {f1_SV: number, accuracy: number, sensitivity_N: number, ppv_N: number, specificity_N: number, npv_N: number, f1_N: number, sensitivity_S: number, ppv_S: number, specificity_S: number, npv_S: number, f1_S: number, sensitivity_V: number, ppv_V: number, specificity_V: number, npv_V: number, f1_V: number, sensitivity_F: number, ppv_F: number, specificity_F: number, npv_F: number, f1_F: number, specificity_Q: number, npv_Q: number, sensitivity_detection: number, ppv_detection: number, f1_detection: number}
confusion:
- [130, 0, 0, 0, 0, 0]
- [0, 7, 0, 0, 0, 0]
- [0, 0, 8, 0, 0, 0]
- [0, 0, 0, 1, 0, 0]
- [0, 0, 0, 0, 0, 0]
- [0, 0, 0, 0, 0, 0]
printed headers:
- ['', sensitivity, PPV, F1]
- [reference, N, S, V, F, Q, missed]
