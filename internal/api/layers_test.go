package api

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	ref "github.com/cpd/cpd/internal/testutil"
)

const module = "github.com/cpd/cpd"

// layers lists the packages from the bottom up. One may import those of lower
// layers only. A name that ends in /... covers a tree, which is in one layer.
var layers = [][]string{
	{"internal/base/lazy"},
	{"internal/base/num", "internal/base/gate", "internal/base/wholefile", "internal/base/unit", "finding", "internal/loss"},
	{"internal/base/axis", "internal/base/jsonnum", "internal/base/team", "internal/base/compiled", "internal/scatter"},
	{"blas"},
	{"internal/base/work", "internal/base/wire", "constraint"},
	{"lapack", "internal/multistart"},
	{"kernels/..."},
	{"internal/base/linalg", "internal/base/screen", "internal/optim"},
	{"internal/manifold/monomial"},
	{"tensor"},
	{"prepare", "internal/planted", "store/..."},
	{"internal/data", "internal/constraint", "internal/testutil", "tensorio/..."},
	{"internal/family", "internal/data/dense", "internal/data/slabs"},
	{"internal/posterior"},
	{"internal/data/*", "compress/...", "internal/plan", "internal/verdict"},
	{"internal/manifold/segre", "internal/centroid", "internal/rivals"},
	{"internal/manifold/*"},
	{"diagnose", "internal/trust", "internal/pipeline"},
	{"internal/family/cp"},
	{"internal/family/*", "internal/online"},
	{"internal/input"},
	{"internal/fit"},
	{"internal/survey"},
	{"internal/engine"},
	{"solvers/..."},
	{"."},
	{"bench", "examples/...", "internal/api", "internal/job/..."},
	{"cmd/..."},
}

// blind lists what a package must not import although it lies below: a seam's
// users see the seam, and not its values.
var blind = map[string]string{
	"internal/manifold/*": "internal/data/*",
	"internal/optim":      "tensor",
	"internal/pipeline":   "internal/data/*",
	"internal/plan":       "internal/data/*",
	".":                   "internal/manifold/*",
}

func covers(pattern, pkg string) bool {
	if tree, ok := strings.CutSuffix(pattern, "/..."); ok {
		return pkg == tree || strings.HasPrefix(pkg, tree+"/")
	}
	return ref.Must(path.Match(pattern, pkg))
}

// layerOf returns the lowest layer that covers a package, and the pattern that does.
func layerOf(t *testing.T, pkg string) (int, string) {
	for i, layer := range layers {
		if j := slices.IndexFunc(layer, func(pattern string) bool { return covers(pattern, pkg) }); j >= 0 {
			return i, layer[j]
		}
	}
	t.Fatalf("%s is in no layer", pkg)
	return 0, ""
}

// eachFile visits every Go file that is not a test, under every build tag.
func eachFile(mode parser.Mode, visit func(file string, syntax *ast.File)) {
	ref.Must(0, filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && name != root && strings.ContainsAny(entry.Name()[:1], "._") {
			return filepath.SkipDir
		}
		if err == nil && strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			visit(filepath.ToSlash(ref.Must(filepath.Rel(root, name))), ref.Must(parser.ParseFile(token.NewFileSet(), name, nil, mode)))
		}
		return err
	}))
}

func eachImport(visit func(file, imported string)) {
	eachFile(parser.ImportsOnly, func(file string, syntax *ast.File) {
		for _, spec := range syntax.Imports {
			visit(file, strings.Trim(spec.Path.Value, `"`))
		}
	})
}

func TestImportsPointDown(t *testing.T) {
	checked := 0
	eachImport(func(file, imported string) {
		rest, ours := strings.CutPrefix(imported, module)
		if !ours {
			return
		}
		checked++
		from, to := path.Dir(file), path.Join(".", rest)
		upper, tree := layerOf(t, from)
		sameTree := strings.HasSuffix(tree, "/...") && covers(tree, to)
		if lower, _ := layerOf(t, to); lower >= upper && !sameTree {
			t.Errorf("%s imports %s, which is not below it", file, to)
		}
		for user, hidden := range blind {
			if covers(user, from) && covers(hidden, to) {
				t.Errorf("%s imports %s, which it must not know", file, to)
			}
		}
	})
	if checked < 100 {
		t.Fatalf("only %d imports were found", checked)
	}
}

// isFrontEnd reports whether a package serves the commands, and is no part of the library.
func isFrontEnd(pkg string) bool { return covers("cmd/...", pkg) || covers("internal/job/...", pkg) }

// A service that links the library gets no plotting, spreadsheet or terminal package with it.
func TestLibraryImportsLittle(t *testing.T) {
	allowed := []string{module, "gonum.org/v1/gonum", "gonum.org/v1/netlib", "github.com/klauspost/cpuid", "golang.org/x/"}
	eachImport(func(file, imported string) {
		host, _, _ := strings.Cut(imported, "/")
		if rest, ours := strings.CutPrefix(imported, module); ours && isFrontEnd(path.Join(".", rest)) && !isFrontEnd(path.Dir(file)) {
			t.Errorf("%s imports %s", file, imported)
		}
		if strings.Contains(host, ".") && !isFrontEnd(path.Dir(file)) && !strings.HasPrefix(file, "internal/testutil/") &&
			!slices.ContainsFunc(allowed, func(prefix string) bool { return strings.HasPrefix(imported, prefix) }) {
			t.Errorf("%s imports %s", file, imported)
		}
	})
}
