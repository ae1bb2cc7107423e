package api

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/printer"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
)

var update = flag.Bool("update", false, "add what is new to api.txt")

const root, record = "../..", "../../api.txt"

func TestAPIIsAsRecorded(t *testing.T) {
	ref.Recorded(t, record, exported(t), *update)
}

// exported lists each exported declaration, under every build tag.
func exported(t *testing.T) (lines []string) {
	ref.Must(0, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch name := entry.Name(); {
		case err != nil:
			return err
		case entry.IsDir() && path != root && (strings.ContainsAny(name[:1], "._") || slices.Contains([]string{"internal", "examples", "testdata", "bin", "dist"}, name)):
			return filepath.SkipDir
		case strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go"):
			file := ref.Must(parser.ParseFile(token.NewFileSet(), path, ref.Must(os.ReadFile(path)), parser.SkipObjectResolution))
			if file.Name.Name != "main" {
				for _, line := range declarations(file) {
					lines = append(lines, file.Name.Name+": "+line)
				}
			}
		}
		return nil
	}))
	if len(lines) < 100 {
		t.Fatalf("only %d declarations were found", len(lines))
	}
	return lines
}

func declarations(file *ast.File) (lines []string) {
	for _, declaration := range file.Decls {
		switch d := declaration.(type) {
		case *ast.FuncDecl:
			if d.Body = nil; d.Name.IsExported() && (d.Recv == nil || ast.IsExported(strings.TrimPrefix(text(d.Recv.List[0].Type), "*"))) {
				lines = append(lines, text(d))
			}
		case *ast.GenDecl:
			for _, spec := range d.Specs {
				switch s := spec.(type) {
				case *ast.TypeSpec:
					if s.Name.IsExported() {
						lines = append(lines, typeLines(s)...)
					}
				case *ast.ValueSpec:
					if d.Tok == token.VAR { // the wording of an error is no promise
						s.Values = nil
					}
					if slices.ContainsFunc(s.Names, (*ast.Ident).IsExported) {
						lines = append(lines, fmt.Sprint(d.Tok, " ", text(s)))
					}
				}
			}
		}
	}
	return lines
}

// typeLines gives each field of a struct a line, so that adding one changes none.
func typeLines(s *ast.TypeSpec) (lines []string) {
	if body, ok := s.Type.(*ast.StructType); ok {
		for _, field := range body.Fields.List {
			if field.Names == nil {
				lines = append(lines, fmt.Sprintf("field %s embeds %s", s.Name, text(field.Type)))
			}
			for _, name := range field.Names {
				if name.IsExported() {
					lines = append(lines, fmt.Sprintf("field %s.%s %s", s.Name, name, text(field.Type)))
				}
			}
		}
		s.Type = ast.NewIdent("struct")
	}
	return append(lines, "type "+text(s))
}

// text prints a node on one line.
func text(node ast.Node) string {
	var out strings.Builder
	ref.Must(0, printer.Fprint(&out, token.NewFileSet(), node))
	return strings.Join(strings.Fields(out.String()), " ")
}
