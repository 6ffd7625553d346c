default name: exam.png
3x4: {width_px: 220, height_px: 165}
3x4+1: {width_px: 220, height_px: 165}
3x4+3: {width_px: 220, height_px: 165}
6x2: {width_px: 220, height_px: 165}
12x1: {width_px: 220, height_px: 165}
first bytes of exam.png: '8950'
first bytes of exam.jpg: ffd8
first bytes of exam.tif: '4949'
first bytes of exam.pdf: '2550'
