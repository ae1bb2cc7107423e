package main

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// TestMain lets the test binary stand in for the command, for tests that need a process.
func TestMain(m *testing.M) {
	if os.Getenv("CPD_TEST_AS_COMMAND") != "" {
		main()
	}
	m.Run()
}

func invoke(t *testing.T, line string) (status int, stdout, stderr string) {
	var out, messages bytes.Buffer
	status = program.Run(t.Context(), strings.Fields(line), &out, &messages)
	return status, out.String(), messages.String()
}

// succeed runs a command for its JSON.
func succeed(t *testing.T, line string) (result map[string]any) {
	t.Helper()
	status, stdout, stderr := invoke(t, line+" --json")
	if err := json.Unmarshal([]byte(stdout), &result); status != 0 || err != nil {
		t.Fatalf("%s: status %d, %v, %s", line, status, err, stderr)
	}
	return result
}

// inScratch moves to an empty folder, and writes a tensor there as x.npy.
func inScratch[T tensor.Scalar](t *testing.T, x tensor.Tensor[T]) {
	t.Chdir(t.TempDir())
	ref.Must(0, tensorio.Write(t.Context(), "x.npy", x))
}

func entriesIn(path string) []float64 {
	return ref.Must(ref.Must(tensorio.Read(path, nil)).Value.(tensor.Tensor[float64]).Full()).Data()
}

func TestDemo(t *testing.T) {
	if result := succeed(t, "demo"); result["factor_match_score"].(float64) < 0.99 || len(result["warnings"].([]any)) > 0 {
		t.Fatal(result)
	}
	if _, text, _ := invoke(t, "demo"); !strings.Contains(text, "emission") {
		t.Fatal(text)
	}
}

func TestFitAndConvert(t *testing.T) {
	p := planted.Random[float64]([]int{30, 20, 25}, 3, 0.01, 1)
	inScratch(t, p.Tensor)
	result := succeed(t, "fit x.npy --rank 3 --out m.npz")
	for _, key := range strings.Fields("shape rank method rel_error condition_number stop_reason iterations seconds warnings") {
		if result[key] == nil {
			t.Errorf("no %s in %v", key, result)
		}
	}
	succeed(t, "convert m.npz fitted.npy")
	ref.Near(t, "error", ref.Distance(entriesIn("fitted.npy"), p.Tensor.Data()), result["rel_error"].(float64), 1e-12)
	if again := succeed(t, "fit --init m.npz --method als --compress off --rank 3 x.npy"); again["iterations"].(float64) > 2 || again["method"] != "als" {
		t.Errorf("from the model: %v", again)
	}
	if info := succeed(t, "info m.npz"); info["kind"] != "cp" || info["rank"] != 3.0 {
		t.Errorf("info: %v", info)
	}
}

func TestLargeData(t *testing.T) {
	p := planted.Random[float64]([]int{130, 120, 110}, 3, 0.01, 1)
	inScratch(t, p.Tensor)
	want := succeed(t, "fit x.npy --rank 3")["rel_error"].(float64)
	ref.Near(t, "error of a fit in slabs", succeed(t, "fit x.npy --rank 3 --memory 6MiB --out m.npz")["rel_error"].(float64), want, 1e-11)
	succeed(t, "convert m.npz fitted.npy --memory 1MiB")
	ref.Near(t, "error of its model", ref.Distance(entriesIn("fitted.npy"), p.Tensor.Data()), want, 1e-11)

	single := make([]byte, 0, 4*len(p.Tensor.Data()))
	for _, v := range ref.NewSource(p.Tensor.Data(), p.Tensor.Shape(), true).Data {
		bits := math.Float32bits(float32(v))
		single = append(single, byte(bits>>24), byte(bits>>16), byte(bits>>8), byte(bits))
	}
	ref.Must(0, os.WriteFile("x.raw", single, 0o600))
	packed := succeed(t, "compress x.raw --shape 130,120,110 --dtype >float32 --column-major --ranks 5,5,5 --memory 4MiB --out t.npz")
	ref.Near(t, "error of the compression", ref.Distance(entriesIn("t.npz"), p.Tensor.Data()), packed["rel_error"].(float64), 1e-8)

	onCore := succeed(t, "fit t.npz --rank 3 --out m.npz")
	ref.Near(t, "error against the original", ref.Distance(entriesIn("m.npz"), p.Tensor.Data()), onCore["rel_error"].(float64), 1e-8)
	if onCore["error_is_bound"] != false || packed["passes"].(float64) < 2 {
		t.Errorf("%v\n%v", packed, onCore)
	}
}

func TestFailuresLeaveNothing(t *testing.T) {
	x := planted.Random[float64]([]int{6, 7, 8}, 2, 0, 1).Tensor
	inScratch(t, x)
	ref.Must(0, os.WriteFile("cut.npy", ref.Must(os.ReadFile("x.npy"))[:999], 0o600))
	ref.Must(0, os.WriteFile("x.raw", num.Bytes(x.Data()), 0o600))
	ref.Must(0, tensorio.Write(t.Context(), "x.npz", x))
	x.Set(math.Inf(1), 1, 2, 3)
	ref.Must(0, tensorio.Write(t.Context(), "inf.npy", x))
	before := ref.Must(filepath.Glob("*"))
	for _, c := range []struct {
		line   string
		status int
		cause  string
	}{
		{"fit x.npy", 2, "--rank"},
		{"fit --rank 2", 2, "INPUT"},
		{"fit x.npy --rank 2 --method magic", 2, "magic"},
		{"fit x.npy --rank 2 --compress 2,x", 2, "--compress"},
		{"fit x.npy --rank 2 --out m.txt", 2, ".npz"},
		{"fit x.npy --rank 2 --memory lots", 2, "256MiB"},
		{"compress x.npy --out m.npz", 2, "--ranks"},
		{"fit x.npz --rank 2 --out ./x.npz", 2, "is the input"},
		{"compress x.npz --tol 0.1 --out x.npz", 2, "is the input"},
		{"convert x.npz x.npz", 2, "is the input"},
		{"unmix x.npy", 2, "unmix"},
		{"fit x.npy --rank 0 --out m.npz", 1, "rank"},
		{"fit x.npy --rank 1000000 --out m.npz", 1, "too high"},
		{"fit x.npy --rank 8 --init gevd --out m.npz", 1, "gevd"},
		{"fit x.npy --rank 2 --out nowhere/m.npz", 1, "nowhere"},
		{"fit x.npy --rank 2 --timeout 1ns --out m.npz", 1, "timeout"},
		{"fit inf.npy --rank 2 --out m.npz", 1, "[1 2 3]"},
		{"fit cut.npy --rank 2 --out m.npz", 1, "cut off"},
		{"fit none.npy --rank 2 --out m.npz", 1, "none.npy"},
		{"compress cut.npy --tol 0.1 --out m.npz", 1, "cut off"},
		{"compress x.npy --tol 0.1 --memory 1KiB --out m.npz", 1, "needs"},
		{"compress x.raw --tol 0.1 --shape 6,7,8 --dtype float32 --out m.npz", 1, "bytes more"},
	} {
		if status, stdout, stderr := invoke(t, c.line); status != c.status || stdout != "" || !strings.Contains(stderr, c.cause) {
			t.Errorf("%s: status %d, %q, %q", c.line, status, stdout, stderr)
		}
	}
	if after := ref.Must(filepath.Glob("*")); !slices.Equal(before, after) {
		t.Errorf("the folder went from %q to %q", before, after)
	}
}

func TestFlagsThatWouldBeIgnoredAreRefused(t *testing.T) {
	inScratch(t, planted.Random[float64]([]int{6, 5, 4}, 2, 0, 1).Tensor)
	for args, cause := range map[string]string{
		"couple x.npy x.npy --rank 1 --set-weights 1,0": "must be positive",
		"fit x.npy --rank 1 --ridge 1e300":              "at most 1000",
	} {
		if _, _, errs := invoke(t, args); !strings.Contains(errs, cause) {
			t.Errorf("%s: %s", args, errs)
		}
	}
	counts, _ := planted.Counts([]int{6, 5, 4}, 2, 2, 1)
	inScratch(t, ref.Must(counts.Full()))
	if _, _, errs := invoke(t, "fit x.npy --rank 1 --loss poisson --scale=0"); !strings.Contains(errs, "counts as they are") {
		t.Error(errs)
	}
}

func TestHelpHasExamples(t *testing.T) {
	for _, c := range program.Commands {
		if status, text, _ := invoke(t, c.Name+" --help"); status != 0 || !strings.Contains(text, "Example:\n  cpd "+c.Name) || !strings.Contains(text, "--json") {
			t.Errorf("%s: status %d, %s", c.Name, status, text)
		}
	}
}

func TestSym(t *testing.T) {
	x := ref.Must(bench.Example53().Full())
	inScratch(t, x)
	result := succeed(t, "sym x.npy --rank 5 --out m.npz")
	ref.Near(t, "error", result["rel_error"].(float64)*x.Norm(), 33.300, 5e-4)
	succeed(t, "convert m.npz fitted.npy")
	ref.Near(t, "error of the stored model", ref.Distance(entriesIn("fitted.npy"), x.Data()), result["rel_error"].(float64), 1e-12)

	x.Set(5, 1, 2, 3)
	inScratch(t, x)
	if status, _, message := invoke(t, "sym x.npy --rank 5"); status != 1 || !strings.Contains(message, "[1 2 3]") {
		t.Errorf("status %d, %s", status, message)
	}
	succeed(t, "sym x.npy --rank 5 --symmetrize --method rne-n-tr")
}
