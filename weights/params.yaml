# The pipeline of the beat detector, the wave networks and the tracer. Run it with `make weights`.
# Every key is described in docs/pipeline.md.

seed: 0

networks:
  detector:
    records:
      training:
        mitdb: [101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,  # DS1
                124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230,
                102, 107]  # paced. The other two, 104 and 217, are test records
        svdb: [800, 803, 806, 809, 812, 822, 825, 828, 841, 844, 847, 850, 853,
               856, 859, 862, 865, 868, 871, 874, 877, 880, 883, 886, 889, 892]
      validation:
        svdb: [801, 804, 807, 810, 820, 823, 826, 829, 842, 845, 848, 851, 854,
               857, 860, 863, 866, 869, 872, 875, 878, 881, 884, 887, 890, 893]
    segments_per_record: 60
    hidden_sizes: [48, 24]
    epochs: 12
    batch_size: 1024
    learning_rate: 0.01
    weight_decay: 0.02

  waves:
    records:
      count: 100  # LUDB's odd-numbered records
      validate_every: 5
    epochs: 40
    batch_size: 64
    learning_rate: 0.01
    warm_up: 0.05
    weight_decay: 0.02

  tracer:  # finds the traces on a printed ECG
    records:
      count: 100
      validate_every: 10
    epochs: 30
    epoch_steps: 400
    batch_size: 4
    learning_rate: 0.015
    warm_up: 0.01
    weight_decay: 0.02
