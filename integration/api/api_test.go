package api

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	// These make go test run this again when the API may have changed.
	_ "github.com/flic-icn/flic"
	_ "github.com/flic-icn/flic/config"
	_ "github.com/flic-icn/flic/producer" // and through it the rest
)

const (
	module  = "github.com/flic-icn/flic"
	listing = "api.txt"
)

var update = flag.Bool("update", false, "rewrite "+listing)

func TestAPI(t *testing.T) {
	var got []string
	for _, pkg := range publicPackages(t) {
		for _, feature := range features(pkg) {
			got = append(got, pkg.Name()+": "+feature)
		}
	}
	for _, line := range got {
		if strings.Contains(line, module+"/internal/") {
			t.Errorf("names a type that other modules cannot import: %s", line)
		}
	}
	if *update {
		if err := os.WriteFile(listing, []byte(strings.Join(got, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	text, err := os.ReadFile(listing)
	if err != nil {
		t.Fatal(err)
	}
	want := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range want {
		if !slices.Contains(got, line) {
			t.Errorf("removed or changed, which breaks its users: %s", line)
		}
	}
	for _, line := range got {
		if !slices.Contains(want, line) {
			t.Errorf("not in %s; if it is meant to stay, run go test ./integration/api -update: %s", listing, line)
		}
	}
}

// publicPackages loads every package that another module could import and use.
func publicPackages(t *testing.T) (pkgs []*types.Package) {
	private := regexp.MustCompile(`^main |/(internal|integration)(/|$)`)
	var paths []string
	for _, line := range goList(t, "-find", "-f={{if .GoFiles}}{{.Name}} {{.ImportPath}}{{end}}", "../../...") {
		if _, path, _ := strings.Cut(line, " "); !private.MatchString(line) {
			paths = append(paths, path)
		}
	}
	files := goList(t, append([]string{"-export", "-f={{.Export}}"}, paths...)...)
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(files[slices.Index(paths, path)])
	})
	for _, path := range paths {
		pkg, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		pkgs = append(pkgs, pkg)
	}
	return pkgs
}

func goList(t *testing.T, args ...string) []string {
	var stderr strings.Builder
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// features returns a line for each thing in pkg that a user could depend on.
func features(pkg *types.Package) (lines []string) {
	qualify := func(other *types.Package) string {
		switch {
		case other == pkg:
			return ""
		case strings.Contains(other.Path(), "/internal/"):
			return other.Path()
		}
		return other.Name()
	}
	add := func(format string, args ...any) {
		for i, arg := range args {
			if typ, ok := arg.(types.Type); ok {
				args[i] = types.TypeString(typ, qualify)
			}
		}
		lines = append(lines, fmt.Sprintf(format, args...))
	}
	for _, name := range pkg.Scope().Names() {
		if !token.IsExported(name) {
			continue
		}
		switch obj := pkg.Scope().Lookup(name).(type) {
		case *types.Const:
			add("const %s %s = %s", name, obj.Type(), obj.Val().ExactString())
		case *types.Var:
			add("var %s %s", name, obj.Type())
		case *types.Func:
			add("func %s%s", name, signature(obj, qualify))
		case *types.TypeName:
			typ := obj.Type()
			if obj.IsAlias() { // whose fields and methods are offered under this name too
				add("type %s = %s", name, types.Unalias(typ))
			}
			if s, ok := typ.Underlying().(*types.Struct); !ok {
				add("type %s %s", name, typ.Underlying())
			} else {
				add("type %s struct", name)
				for field := range s.Fields() {
					if field.Exported() && field.Embedded() {
						add("type %s struct, embedded %s", name, field.Type())
					} else if field.Exported() {
						add("type %s struct, %s %s", name, field.Name(), field.Type())
					}
				}
			}
			for m := range types.NewMethodSet(types.NewPointer(typ)).Methods() {
				method, receiver := m.Obj().(*types.Func), name
				if types.NewMethodSet(typ).Lookup(method.Pkg(), method.Name()) == nil {
					receiver = "*" + name
				}
				if method.Exported() {
					add("method (%s) %s%s", receiver, method.Name(), signature(method, qualify))
				}
			}
		}
	}
	return lines
}

// signature leaves out the names of parameters and results, which may change.
func signature(fn *types.Func, qualify types.Qualifier) string {
	unnamed := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", v.Type()))
		}
		return types.NewTuple(vars...)
	}
	s := fn.Signature()
	if s.TypeParams() == nil {
		s = types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
	}
	return strings.TrimPrefix(types.TypeString(s, qualify), "func")
}
