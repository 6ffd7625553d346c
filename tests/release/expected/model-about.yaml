task: aami
method: patient-context
simulated: false
trained_on: 177,597 beats in 74 records of the MIT-BIH Arrhythmia Database (Moody and Mark 2001) and the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), from PhysioNet under the ODC-By 1.0 licence
registered_as: models:/ectopy-aami/4
weights_id: 1fbc061a5100
detector: network
classes: [N, S, V, F, Q]
tested:
  f1_SV: [0.7561999374743889, 0.6602944356818943, 0.7906697656444367]
  f1_S: [0.5583362707084949, 0.37498973165388827, 0.6141326958495034]
  f1_V: [0.9540636042402827, 0.8605204373809024, 0.9861554586624619]
  accuracy: [0.9653202446089475, 0.9255852332539555, 0.9913563946037758]
  raw_f1_SV: [0.7533923030308293, 0.6591520580805886, 0.7865747229616021]
  raw_f1_S: [0.5514316012725344, 0.3710774734534777, 0.607695367756489]
  raw_f1_V: [0.9553530047891241, 0.8634425076589969, 0.9873137312452727]
  raw_accuracy: [0.9642483712700073, 0.9243959227736112, 0.9906000932502879]
settings: {seed: 1, p_waves: true, rates: true, kin: true, varied: 2, spliced: 300, spliced_share: 0.4, networks: 3, steps: 700, rounds: 80, trees_share: 0.4, balance: 0.2}
