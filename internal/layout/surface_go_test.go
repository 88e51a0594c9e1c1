package layout

import (
	"go/constant"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"coffer/internal/rig"
)

// addPackages adds the exported names outside internal folders, as the compiler sees them.
func (s surface) addPackages(t *testing.T) {
	cmd := exec.Command("go", "list", "-tags="+rig.Tags(), "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", "./cmd/coffer")
	cmd.Dir, cmd.Stderr = rig.Root(), os.Stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(output)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for path := range compiled {
		short, ours := strings.CutPrefix(path, "coffer/")
		if !ours || strings.Contains(path, "/internal/") || strings.HasPrefix(short, "cmd/") {
			continue
		}
		pkg, err := packages.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				s.addObject(short, pkg.Scope().Lookup(name))
			}
		}
	}
}

func (s surface) addObject(path string, object types.Object) {
	spell := func(typ types.Type) string {
		return types.TypeString(unnamed(typ), func(other *types.Package) string {
			if other == object.Pkg() {
				return ""
			}
			return other.Name()
		})
	}
	signed := func(f types.Object) string { return f.Name() + strings.TrimPrefix(spell(f.Type()), "func") }
	owner := path + "." + object.Name()
	switch object := object.(type) {
	case *types.Func:
		s.add(path+" func", signed(object))
	case *types.Var:
		s.add(path+" var", object.Name()+" "+spell(object.Type()))
	case *types.Const:
		// A string is stored or printed somewhere. A number is mostly a limit, which may rise.
		part := object.Name() + " " + strings.TrimPrefix(spell(object.Type()), "untyped ")
		if object.Val().Kind() == constant.String {
			part += " " + object.Val().String()
		}
		s.add(path+" const", part)
	case *types.TypeName:
		switch shape := object.Type().Underlying().(type) {
		case *types.Struct:
			s.add(owner, "struct")
			for i := range shape.NumFields() {
				if field := shape.Field(i); field.Exported() {
					key, _, _ := strings.Cut(reflect.StructTag(shape.Tag(i)).Get("json"), ",")
					s.add(owner, strings.TrimSpace(field.Name()+" "+spell(field.Type())+" "+key))
				}
			}
		case *types.Interface:
			// One part, since a new method breaks those who implement it.
			var methods []string
			for method := range shape.Methods() {
				methods = append(methods, signed(method))
			}
			s.add(owner, "interface{"+strings.Join(methods, "; ")+"}")
		default:
			s.add(owner, spell(shape))
		}
		for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
			if method.Obj().Exported() {
				s.add(owner, signed(method.Obj()))
			}
		}
	}
}

// unnamed drops the names of a function's parameters, which no caller depends on.
func unnamed(typ types.Type) types.Type {
	f, ok := typ.(*types.Signature)
	if !ok {
		return typ
	}
	bare := func(named *types.Tuple) *types.Tuple {
		var list []*types.Var
		for v := range named.Variables() {
			list = append(list, types.NewParam(token.NoPos, nil, "", unnamed(v.Type())))
		}
		return types.NewTuple(list...)
	}
	return types.NewSignatureType(nil, nil, nil, bare(f.Params()), bare(f.Results()), f.Variadic())
}
