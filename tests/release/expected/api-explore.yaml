beat_counts:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
by_record:
  parameters:
    method: {position: 0, keyword: true, default: None}
    task: {position: 1, keyword: true, default: None}
  required: []
page_counts:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
plot_attention:
  parameters:
    analysis: {position: 0, keyword: true}
  required: [analysis]
plot_beats:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
plot_pages:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
plot_portraits:
  parameters:
    delay: {position: 0, keyword: true, default: '10'}
    task: {position: 1, keyword: true, default: None}
  required: []
plot_scores:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
plot_search:
  parameters:
    method: {position: 0, keyword: true}
    task: {position: 1, keyword: true, default: None}
  required: [method]
promote:
  parameters:
    version: {position: 0, keyword: true, default: None}
    force: {position: 1, keyword: true, default: 'False'}
    task: {position: 2, keyword: true, default: None}
  required: []
rollback:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
sample_photo:
  parameters:
    label: {position: 0, keyword: true}
    path: {position: 1, keyword: true}
    task: {position: 2, keyword: true, default: None}
  required: [label, path]
trials:
  parameters:
    method: {position: 0, keyword: true}
    task: {position: 1, keyword: true, default: None}
  required: [method]
versions:
  parameters:
    task: {position: 0, keyword: true, default: None}
  required: []
