version: v2
modules:
  - path: schemas/proto
lint:
  use: [STANDARD]
breaking:
  use: [PACKAGE]
