package api

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cpd/cpd/internal/loss"
	ref "github.com/cpd/cpd/internal/testutil"
)

// stages are the packages that serve every kind of data and every loss.
var stages = []string{"internal/plan", "internal/pipeline", "internal/verdict", "internal/fit", "internal/survey", "internal/multistart", "internal/optim"}

// kinds are the types of package tensor that hold data.
var kinds = []string{"Dense", "Single", "Sparse", "Tucker", "Source", "Symmetric"}

// The entries' weights are an option that is passed on, and not the data.
var excused = map[string]string{"internal/plan/plan.go": "tensor.Dense"}

// concreteNames returns where some code names a kind of tensor, a package that holds one, or a loss.
func concreteNames(syntax *ast.File) (names []string) {
	isLoss := func(text string) bool {
		return slices.ContainsFunc(loss.Names(), func(name string) bool { return strings.Contains(strings.ToLower(text), name) })
	}
	ast.Inspect(syntax, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.SelectorExpr:
			if pkg, ok := n.X.(*ast.Ident); ok && pkg.Name == "tensor" && slices.Contains(kinds, n.Sel.Name) {
				names = append(names, "tensor."+n.Sel.Name)
			}
		case *ast.Ident:
			if isLoss(n.Name) {
				names = append(names, n.Name)
			}
		case *ast.BasicLit:
			if isLoss(n.Value) || strings.Contains(n.Value, module+"/internal/data/") {
				names = append(names, n.Value)
			}
		case *ast.ImportSpec:
			if n.Name != nil && n.Path.Value == strconv.Quote(module+"/tensor") {
				names = append(names, "package tensor as "+n.Name.Name)
			}
		}
		return true
	})
	return names
}

func TestStagesNameNoKindOrLoss(t *testing.T) {
	seen := map[string]bool{}
	eachFile(0, func(file string, syntax *ast.File) {
		if slices.Contains(stages, path.Dir(file)) {
			seen[path.Dir(file)] = true
			if names := concreteNames(syntax); names != nil && !slices.Equal(names, []string{excused[file]}) {
				t.Errorf("%s names %q; give the data's adapter or the loss a trait for what it needs", file, names)
			}
		}
	})
	if len(seen) != len(stages) {
		t.Errorf("of the stages, only %v were found", seen)
	}
	for _, code := range []string{`var _, _ = x.(*tensor.Sparse)`, `var _ = p.Loss == loss.Huber`, `var _ = p.Loss.Name == "poisson"`, `import "` + module + `/internal/data/sparse"`} {
		if concreteNames(ref.Must(parser.ParseFile(token.NewFileSet(), "", "package p;"+code, 0))) == nil {
			t.Errorf("%s would pass", code)
		}
	}
}

// eachString visits the string literals of the code that is not a test.
func eachString(visit func(file, text string)) {
	eachFile(0, func(file string, syntax *ast.File) {
		ast.Inspect(syntax, func(node ast.Node) bool {
			if n, ok := node.(*ast.BasicLit); ok && n.Kind == token.STRING {
				visit(file, n.Value)
			}
			return true
		})
	})
}

// Below the commands, a message names a field, and the commands have a flag's name for each.
func TestFlagsBelongToTheCommands(t *testing.T) {
	flag, field := regexp.MustCompile(`--[a-z]{2}`), regexp.MustCompile(`\b(Options|Steps|Job)\.[A-Z]\w*`)
	names, fields := string(ref.Must(os.ReadFile(filepath.Join(root, "cmd", "internal", "jobflags", "names.go")))), 0
	eachString(func(file, text string) {
		if covers("cmd/...", path.Dir(file)) {
			return
		}
		if flag.MatchString(text) {
			t.Errorf("%s names a flag in %s", file, text)
		}
		for _, name := range field.FindAllString(text, -1) {
			if fields++; !strings.Contains(names, `"`+name+`":`) {
				t.Errorf("%s names %s, for which the commands have no flag", file, name)
			}
		}
	})
	if fields < 50 {
		t.Errorf("only %d fields were found", fields)
	}
}
