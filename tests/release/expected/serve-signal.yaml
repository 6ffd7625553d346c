inputs: {signal: any, fs: double}
outputs: {sample: long, time_s: double, label: string, p_N: double, p_S: double, p_V: double, p_F: double, p_Q: double, fibrillation: double, recording: long}
required: [signal, fs]
loader_module: ectopy.lab.pyfunc
answer: [sample, time_s, label, p_N, p_S, p_V, p_F, p_Q, fibrillation, recording]
