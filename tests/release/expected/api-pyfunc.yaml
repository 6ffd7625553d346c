_load_pyfunc:
  parameters:
    data_path: {position: 0, keyword: true}
  required: [data_path]
ServedModel:
  predict:
    parameters:
      model_input: {position: 0, keyword: true}
      params: {position: 1, keyword: true, default: None}
    required: [model_input]
packaging:
  parameters:
    model_folder: {position: 0, keyword: true}
  required: [model_folder]
requirements:
  parameters:
    model: {position: 0, keyword: true}
  required: [model]
