exam.report.html: not empty
exam.summary.json:
  name: text
  labels: {each item: text}
  probabilities: {NSR: number, SB: null, STach: null, SA: null, Brady: null, AF: null, AFL: null, PR: null, PAC: null, PVC: null, IAVB: null, LPR: null, BBB: null, LBBB: number, RBBB: null, IRBBB: null, LAnFB: null, NSIVCB: null, LAD: null, RAD: null, LQRSV: null, PRWP: null, QAb: null, LQT: null, TAb: null, TInv: null}
  leads: {each item: text}
  fs_hz: number
  calibrated: boolean
  duration_s: number
  analysed_s: number
  model:
    task: text
    method: text
    registered_as: null
    weights: text
    simulated: boolean
    calibrated: boolean
    trained_on: text
    tested: {}
  ectopy_version: text
