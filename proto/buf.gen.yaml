version: v2
managed:
  enabled: true
  override:
    - file_option: go_package
      path: carousel/v1
      value: github.com/carousel-log/carousel/internal/rpc;rpc
plugins:
  - local: [go, tool, -modfile=tools/proto/go.mod, protoc-gen-go]
    out: .
    opt: module=github.com/carousel-log/carousel
  - local: [go, tool, -modfile=tools/proto/go.mod, protoc-gen-connect-go]
    out: .
    opt: [module=github.com/carousel-log/carousel, package_suffix, simple]
