[aami, boosted-trees, cnn, cnn-mapping, fetch, measure-hazards, patient-context, phase-gmm, prepare, promote, ptbxl, render, report, se-resnet, search, test, train]
