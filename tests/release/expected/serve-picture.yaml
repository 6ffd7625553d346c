inputs: {picture: binary}
outputs: {label: string, p_NORM: double, p_MI: double, p_STTC: double, p_CD: double, p_HYP: double}
required: [picture]
loader_module: ectopy.lab.pyfunc
answer: [label, p_NORM, p_MI, p_STTC, p_CD, p_HYP]
