inputs: {signals: any, leads: array, fs: double}
outputs: {labels: string, p_NSR: double, p_SB: double, p_STach: double, p_SA: double, p_Brady: double, p_AF: double, p_AFL: double, p_PR: double, p_PAC: double, p_PVC: double, p_IAVB: double, p_LPR: double, p_BBB: double, p_LBBB: double, p_RBBB: double, p_IRBBB: double, p_LAnFB: double, p_NSIVCB: double, p_LAD: double, p_RAD: double, p_LQRSV: double, p_PRWP: double, p_QAb: double, p_LQT: double, p_TAb: double, p_TInv: double}
required: [signals, leads, fs]
loader_module: ectopy.lab.pyfunc
answer: [labels, p_NSR, p_SB, p_STach, p_SA, p_Brady, p_AF, p_AFL, p_PR, p_PAC, p_PVC, p_IAVB, p_LPR, p_BBB, p_LBBB, p_RBBB, p_IRBBB, p_LAnFB, p_NSIVCB, p_LAD, p_RAD, p_LQRSV, p_PRWP, p_QAb, p_LQT, p_TAb, p_TInv]
