package carousel_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/carousel-log/carousel/internal/cli/promisetest"
	"github.com/carousel-log/carousel/internal/rpc"
)

func TestThePublicSurfaceIsWhatWasPromised(t *testing.T) {
	offered := slices.Concat(
		goSurface(module), goSurface(module+"/client"), goSurface(module+"/carouseltest"),
		schemaSurface(rpc.File_carousel_v1_log_proto), schemaSurface(rpc.File_carousel_v1_proof_proto))
	promisetest.Check(t, "testdata/promises.txt", offered)
}

func exportData(path string) (io.ReadCloser, error) {
	file, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path).Output()
	if err != nil {
		return nil, err
	}
	return os.Open(strings.TrimSpace(string(file)))
}

// goSurface has an interface on one line, since another method would break those who implement it.
func goSurface(path string) (lines []string) {
	scope := must(importer.ForCompiler(token.NewFileSet(), "gc", exportData).Import(path)).Scope()
	add := func(owner string, object types.Object) {
		if object.Exported() {
			lines = append(lines, owner+types.ObjectString(object, (*types.Package).Name))
		}
	}
	for _, name := range scope.Names() {
		object := scope.Lookup(name)
		fields, isStruct := object.Type().Underlying().(*types.Struct)
		if !isStruct {
			add("", object)
		} else if object.Exported() {
			owner := object.Pkg().Name() + "." + name + ": "
			for field := range fields.Fields() {
				add(owner, field)
			}
			for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
				add(owner, method.Obj())
			}
		}
	}
	return lines
}

func schemaSurface(file protoreflect.FileDescriptor) (lines []string) {
	for _, service := range all(file.Services()) {
		for _, m := range all(service.Methods()) {
			lines = append(lines, fmt.Sprintf("rpc %s(%s, stream %t) (%s, stream %t)",
				m.FullName(), m.Input().Name(), m.IsStreamingClient(), m.Output().Name(), m.IsStreamingServer()))
		}
	}
	for _, message := range all(file.Messages()) {
		for _, f := range all(message.Fields()) {
			kind := f.Kind().String()
			if f.Message() != nil {
				kind = string(f.Message().FullName())
			}
			lines = append(lines, fmt.Sprintf("field %s = %d, %s %s, presence %t", f.FullName(), f.Number(), f.Cardinality(), kind, f.HasPresence()))
		}
	}
	for _, enum := range all(file.Enums()) {
		for _, value := range all(enum.Values()) {
			lines = append(lines, fmt.Sprintf("enum %s = %d", value.FullName(), value.Number()))
		}
	}
	return lines
}

func all[D protoreflect.Descriptor](list interface {
	Len() int
	Get(int) D
}) (items []D) {
	for i := range list.Len() {
		items = append(items, list.Get(i))
	}
	return items
}
