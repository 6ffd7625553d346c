--version: {takes: nothing, default: 'False'}
required: []
analyze:
  argument 1: {takes: text, many: true}
  --out: {takes: text}
  --model: {takes: text, default: None}
  --fs: {takes: number, default: None}
  --lead: {takes: text, default: None}
  --detector: {takes: text, default: "'network'"}
  --scheduler: {takes: text, default: None}
  required: [argument 1, --out]
score:
  argument 1: {takes: text, many: true}
  --reference: {takes: text}
  --fs: {takes: number, default: None}
  --skip: {takes: number, default: '0.0'}
  --json: {takes: nothing, default: 'False'}
  required: [argument 1, --reference]
stress:
  argument 1: {takes: text, many: true}
  --out: {takes: text}
  --minutes: {takes: number, default: '10'}
  required: [argument 1, --out]
render:
  argument 1: {takes: text}
  --out: {takes: text, default: None}
  --layout: {takes: text, default: "'3x4+1'"}
  --dpi: {takes: integer, default: '200'}
  --start: {takes: number, default: '0.0'}
  --fs: {takes: number, default: None}
  required: [argument 1]
init:
  argument 1: {takes: text}
  --recordings: {takes: text, default: None}
  required: [argument 1]
fetch:
  required: []
run:
  --preset: {takes: text, default: None}
  --scheduler: {takes: text, default: None}
  required: []
demo:
  argument 1: {takes: text}
  required: [argument 1]
ui:
  --port: {takes: integer, default: '5000'}
  required: []
models:
  --task: {takes: text, default: None}
  required: []
promote:
  argument 1: {takes: integer, default: None}
  --force: {takes: nothing, default: 'False'}
  --task: {takes: text, default: None}
  required: []
rollback:
  --task: {takes: text, default: None}
  required: []
export:
  argument 1: {takes: text}
  --model: {takes: text, default: "'champion'"}
  required: [argument 1]
stage:
  required: []
  check:
    required: []
  prepare:
    argument 1: {takes: text}
    required: [argument 1]
  fetch:
    argument 1: {takes: text}
    required: [argument 1]
  render:
    argument 1: {takes: text}
    required: [argument 1]
  search:
    argument 1: {takes: text}
    required: [argument 1]
  train:
    argument 1: {takes: text}
    required: [argument 1]
  promote:
    argument 1: {takes: text}
    required: [argument 1]
  test:
    argument 1: {takes: text}
    required: [argument 1]
  measure:
    argument 1: {takes: text}
    required: [argument 1]
  report:
    required: []
