[chapman, fetch, prepare, promote, ptbxl, render, report, se-resnet, search, test, train]
