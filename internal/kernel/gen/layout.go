package main

import (
	"errors"
	"go/constant"
	"go/types"
	"log"
	"os"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"golang.org/x/tools/go/packages"
)

// The offsets, sizes and constants come from package kernel's own source, so
// the assembly cannot drift from it.
var (
	kernel *types.Package
	sizes  = types.SizesFor("gc", "amd64")
)

// loadLayout reads the package in the parent folder, and moves there. The
// purego build of it does not need the files that are about to be written.
func loadLayout() {
	if err := errors.Join(os.Chdir(".."), os.Setenv("GOFLAGS", "-tags=purego")); err != nil {
		log.Fatal(err)
	}
	build.Package(".")
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedTypes | packages.NeedSyntax}, ".")
	if err != nil {
		log.Fatal(err)
	}
	kernel = loaded[0].Types
}

// function starts a kernel. None keeps a pointer.
func function(name, signature string) {
	build.TEXT(name, 0, signature)
	build.Pragma("noescape")
}

// offset returns the offset of a field, given as "Type.Field".
func offset(path string) int {
	typeName, fieldName, _ := strings.Cut(path, ".")
	var fields []*types.Var
	for field := range kernel.Scope().Lookup(typeName).Type().Underlying().(*types.Struct).Fields() {
		if fields = append(fields, field); field.Name() == fieldName {
			return int(sizes.Offsetsof(fields)[len(fields)-1])
		}
	}
	panic("no field " + path)
}

func sizeOf(typeName string) int { return int(sizes.Sizeof(kernel.Scope().Lookup(typeName).Type())) }

func valueOf(name string) uint64 {
	value, _ := constant.Uint64Val(kernel.Scope().Lookup(name).(*types.Const).Val())
	return value
}
