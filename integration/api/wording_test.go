package api

import (
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"strings"
	"testing"
)

// The library's callers may have no command line, so its messages carry a
// fail.Remedy in place of a flag.
func TestLibraryNamesNoFlag(t *testing.T) {
	flag := regexp.MustCompile("[ ('\"`]--[a-z]| -o\\b")
	notLibrary := regexp.MustCompile("^" + module + "/(cmd|integration|internal/test)/")
	for _, line := range goList(t, "-find", "-f={{.ImportPath}}{{range .GoFiles}}\t{{$.Dir}}/{{.}}{{end}}", "../../...") {
		if notLibrary.MatchString(line) {
			continue
		}
		for _, path := range strings.Split(line, "\t")[1:] {
			files := token.NewFileSet()
			file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
			if err != nil {
				t.Fatal(err)
			}
			for node := range ast.Preorder(file) {
				if text, ok := node.(*ast.BasicLit); ok && flag.MatchString(text.Value) {
					t.Errorf("%v names a flag: %s", files.Position(text.Pos()), text.Value)
				}
			}
		}
	}
}
