version: v2
clean: true
plugins:
  - local: protoc-gen-es
    out: transport/gen
    opt: [target=ts, import_extension=js]
