version: v2
clean: true
plugins:
  - local: protoc-gen-go
    out: schemas/pb
    opt: module=github.com/roomlog/roomlog/schemas/pb
  - local: protoc-gen-go-vtproto
    out: schemas/pb
    opt:
      - module=github.com/roomlog/roomlog/schemas/pb
      - features=marshal+unmarshal+size+clone+equal
  - local: protoc-gen-connect-go
    out: schemas/pb
    opt: module=github.com/roomlog/roomlog/schemas/pb
