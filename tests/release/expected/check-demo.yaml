[aami-simulated, boosted-trees, cnn, cnn-mapping, fetch, phase-gmm, prepare, promote, ptbxl-simulated, render, report, se-resnet, search, test, train]
