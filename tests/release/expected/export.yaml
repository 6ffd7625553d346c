MODEL_CARD.md: not empty
model.json:
  format_version: number
  task: text
  method: text
  classes: {each item: text}
  simulated: boolean
  trained_on: text
  registered_as: text
  tested:
    f1_SV: {each item: number}
    f1_S: {each item: number}
    f1_V: {each item: number}
    accuracy: {each item: number}
    raw_f1_SV: {each item: number}
    raw_f1_S: {each item: number}
    raw_f1_V: {each item: number}
    raw_accuracy: {each item: number}
  settings: {seed: number, p_waves: boolean, rates: boolean, kin: boolean, varied: number, spliced: number, spliced_share: number, networks: number, steps: number, rounds: number, trees_share: number, balance: number}
  weights_sha256: text
weights.safetensors: not empty
