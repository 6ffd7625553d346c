'100':
  counts: {N: 2239, S: 33, V: 1, F: 0, Q: 0}
  means: {p_N: 0.985143, p_S: 0.014069, p_V: 0.000702, p_F: 8.4e-05, p_Q: 2e-06, fibrillation: 8.1e-05}
'103':
  counts: {N: 2083, S: 1, V: 0, F: 0, Q: 0}
  means: {p_N: 0.99642, p_S: 0.003107, p_V: 0.000386, p_F: 8.1e-05, p_Q: 7e-06, fibrillation: 0.000341}
'105':
  counts: {N: 2504, S: 4, V: 64, F: 4, Q: 0}
  means: {p_N: 0.962119, p_S: 0.008883, p_V: 0.024508, p_F: 0.004412, p_Q: 7.7e-05, fibrillation: 0.007085}
'111':
  counts: {N: 2121, S: 0, V: 2, F: 0, Q: 0}
  means: {p_N: 0.98728, p_S: 0.003867, p_V: 0.003282, p_F: 0.005118, p_Q: 0.000452, fibrillation: 0.010364}
'113':
  counts: {N: 1770, S: 25, V: 0, F: 0, Q: 0}
  means: {p_N: 0.961453, p_S: 0.036341, p_V: 0.001883, p_F: 0.000305, p_Q: 1.7e-05, fibrillation: 0.002027}
'117':
  counts: {N: 1534, S: 1, V: 0, F: 0, Q: 0}
  means: {p_N: 0.999285, p_S: 0.000692, p_V: 2.3e-05, p_F: 0.0, p_Q: 0.0, fibrillation: 1e-06}
'121':
  counts: {N: 1860, S: 1, V: 1, F: 0, Q: 0}
  means: {p_N: 0.995315, p_S: 0.002905, p_V: 0.001212, p_F: 0.000412, p_Q: 0.000156, fibrillation: 0.006718}
'123':
  counts: {N: 1513, S: 2, V: 3, F: 0, Q: 0}
  means: {p_N: 0.992306, p_S: 0.005803, p_V: 0.00188, p_F: 1e-05, p_Q: 1e-06, fibrillation: 0.000111}
'200':
  counts: {N: 1774, S: 19, V: 807, F: 0, Q: 0}
  means: {p_N: 0.656146, p_S: 0.025682, p_V: 0.313118, p_F: 0.004895, p_Q: 0.000159, fibrillation: 0.154759}
'202':
  counts: {N: 2028, S: 77, V: 29, F: 0, Q: 0}
  means: {p_N: 0.944461, p_S: 0.037717, p_V: 0.017105, p_F: 0.000644, p_Q: 7.3e-05, fibrillation: 0.458476}
'210':
  counts: {N: 2442, S: 0, V: 208, F: 0, Q: 0}
  means: {p_N: 0.91414, p_S: 0.005555, p_V: 0.079838, p_F: 0.000455, p_Q: 1.1e-05, fibrillation: 0.948792}
'212':
  counts: {N: 2748, S: 0, V: 0, F: 0, Q: 0}
  means: {p_N: 0.997941, p_S: 0.00163, p_V: 0.000352, p_F: 6.9e-05, p_Q: 8e-06, fibrillation: 0.000621}
'213':
  counts: {N: 2888, S: 30, V: 150, F: 183, Q: 0}
  means: {p_N: 0.885574, p_S: 0.013129, p_V: 0.048332, p_F: 0.052934, p_Q: 3.2e-05, fibrillation: 0.022779}
'214':
  counts: {N: 2002, S: 9, V: 250, F: 0, Q: 0}
  means: {p_N: 0.869679, p_S: 0.020999, p_V: 0.10761, p_F: 0.001639, p_Q: 7.3e-05, fibrillation: 0.037047}
'219':
  counts: {N: 2022, S: 67, V: 65, F: 0, Q: 0}
  means: {p_N: 0.922813, p_S: 0.044245, p_V: 0.032868, p_F: 7.1e-05, p_Q: 3e-06, fibrillation: 0.854305}
'221':
  counts: {N: 2033, S: 0, V: 394, F: 0, Q: 0}
  means: {p_N: 0.82149, p_S: 0.012578, p_V: 0.164119, p_F: 0.0018, p_Q: 1.3e-05, fibrillation: 0.651952}
'222':
  counts: {N: 2289, S: 97, V: 98, F: 0, Q: 0}
  means: {p_N: 0.880205, p_S: 0.062513, p_V: 0.056599, p_F: 0.000668, p_Q: 1.5e-05, fibrillation: 0.375757}
'228':
  counts: {N: 1683, S: 8, V: 363, F: 1, Q: 0}
  means: {p_N: 0.795149, p_S: 0.021865, p_V: 0.178594, p_F: 0.004322, p_Q: 7e-05, fibrillation: 0.0114}
'231':
  counts: {N: 1564, S: 5, V: 2, F: 0, Q: 0}
  means: {p_N: 0.991582, p_S: 0.00694, p_V: 0.001461, p_F: 1.6e-05, p_Q: 2e-06, fibrillation: 0.000412}
'232':
  counts: {N: 1199, S: 578, V: 4, F: 0, Q: 0}
  means: {p_N: 0.652937, p_S: 0.331896, p_V: 0.014683, p_F: 0.000474, p_Q: 1.1e-05, fibrillation: 0.015163}
'233':
  counts: {N: 2234, S: 8, V: 835, F: 1, Q: 0}
  means: {p_N: 0.707434, p_S: 0.017835, p_V: 0.267919, p_F: 0.006719, p_Q: 9.2e-05, fibrillation: 0.007589}
'234':
  counts: {N: 2723, S: 27, V: 3, F: 0, Q: 0}
  means: {p_N: 0.989431, p_S: 0.00928, p_V: 0.001264, p_F: 1.9e-05, p_Q: 7e-06, fibrillation: 0.000709}
