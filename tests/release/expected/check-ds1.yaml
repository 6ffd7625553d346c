[aami, fetch, measure-ablation, measure-seeds, patient-context, prepare, promote, render, report, search, test, train]
