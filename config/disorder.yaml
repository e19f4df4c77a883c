# A batch: the band centre of the Anderson model at three strengths of disorder.
# Keys beside `jobs` are defaults for each of them.
nearest: {to: 0, count: 50}
vectors: false
jobs:
  - name: weak
    matrix: {model: anderson, shape: [16, 16, 16], disorder: 4}
  - name: critical
    matrix: {model: anderson, shape: [16, 16, 16], disorder: 16.5}
  - name: strong
    matrix: {model: anderson, shape: [16, 16, 16], disorder: 30}
