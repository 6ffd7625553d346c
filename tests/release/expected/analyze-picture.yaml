scan.report.html: not empty
scan.summary.json:
  name: text
  label: text
  probabilities: {NORM: number, MI: number, STTC: number, CD: number, HYP: number}
  page: {number: number, pages_in_file: number, rows: number, quarter_turns: number}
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
