// Package rpc is generated from the schema in proto/.
package rpc

//go:generate env GOWORK=off go -C ../.. tool -modfile=tools/proto/go.mod buf generate proto --template proto/buf.gen.yaml
