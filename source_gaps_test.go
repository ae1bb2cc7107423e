package cpd_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// The gaps of a source. The last has empty slices in two modes.
var sourceGaps = map[string]func(i []int) bool{
	"land":      func(i []int) bool { return i[1] > 9 && i[2] > i[1]-2 },
	"scattered": func(i []int) bool { return (i[0]*i[0]*7+i[1]*i[1]*i[0]+i[2]*i[2]*i[1]+i[2]*3)%11 < 4 },
	"few":       func(i []int) bool { return (i[0]*31+i[1]*17+i[2]*5)%53 == 0 },
	"empty":     func(i []int) bool { return i[0] == 11 || i[1] < 2 || i[1] == 9 || i[2] > i[1]+12 },
}

func plantedWithGaps[T tensor.Scalar](missing func([]int) bool) *tensor.Dense[T] {
	x := bench.Random[T]([]int{120, 24, 26}, 3, 0.05, 1).Tensor
	ref.Each(x.Shape(), func(at int, index []int) {
		if missing != nil && missing(index) {
			x.Data()[at] = num.From[T](math.NaN())
		}
	})
	return x
}

// errorWhereSeen is a model's relative error over the entries that are not NaN, and counts the others.
func errorWhereSeen[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T]) (relError float64, missing int) {
	var got, want []T
	for i, v := range ref.Expand(m.Weights, m.Factors) {
		if !num.IsNaN(x.Data()[i]) {
			got, want = append(got, v), append(want, x.Data()[i])
		}
	}
	return ref.Distance(got, want), len(x.Data()) - len(want)
}

func says(findings []finding.Finding, code finding.Code, words string) bool {
	return slices.ContainsFunc(findings, func(f finding.Finding) bool { return f.Code == code && strings.Contains(f.Message, words) })
}

func TestSourceWithGaps(t *testing.T) {
	ref.Both(t, sourceWithGaps[float64], sourceWithGaps[complex128])
}

func sourceWithGaps[T tensor.Scalar](t *testing.T) {
	ref.NeedLAPACK[T](t)
	for name, missing := range sourceGaps {
		x := plantedWithGaps[T](missing)
		src, o := ref.NewSource(x.Data(), x.Shape(), len(name)%2 == 1), &cpd.Options{NoRidge: true, Threads: 1}
		want := ref.Must(cpd.Decompose(t.Context(), x, 3, o))
		o.MaxMemory = ref.Must(cpd.SourceMemory(src, 3, o))
		got := ref.Must(cpd.DecomposeSource(t.Context(), src, 3, o))
		truth, count := errorWhereSeen(x, got.Model)
		ref.Near(t, name+": the reported error", got.RelError, truth, 1e-10)
		ref.Near(t, name+": the error in memory", got.RelError, want.RelError, 1e-8)
		ref.Close(t, name+": the model", ref.Must(got.Model.Full()).Data(), ref.Must(want.Model.Full()).Data(), 1e-4)
		for k, errors := range got.StdErrors {
			ref.Near(t, name+": the standard errors", ref.Norm(errors.Data)/ref.Norm(want.StdErrors[k].Data), 1, 0.15)
		}
		if got.Missing != count || !says(got.Findings, finding.LowMemory, "no learnt prior") || says(got.Findings, finding.EmptySlices, "") != (name == "empty") {
			t.Errorf("%s: %d of %d missing, with %q", name, got.Missing, count, got.Warnings)
		}
	}
}

// chunked is a source that only slabs along mode 1 read once.
type chunked struct {
	*ref.Source[float64]
	lastRead int // entries
}

func (*chunked) Rereads(from, _ int) float64 { return 1 + 1e4*math.Abs(float64(from-1)) }

func (c *chunked) ReadAt(dst []float64, offset int) error {
	c.lastRead = len(dst)
	return c.Source.ReadAt(dst, offset)
}

func TestASourceIsCutAlongItsChunks(t *testing.T) {
	x := plantedWithGaps[float64](sourceGaps["empty"])
	src := &chunked{Source: ref.NewSource(x.Data(), x.Shape(), false)}
	got := ref.Must(cpd.DecomposeSource(t.Context(), src, 3, &cpd.Options{Threads: 1, MaxMemory: 4 << 20}))
	truth, _ := errorWhereSeen(x, got.Model)
	ref.Near(t, "the reported error", got.RelError, truth, 1e-10)
	ref.Near(t, "the error in memory", got.RelError, ref.Must(cpd.Decompose(t.Context(), x, 3, &cpd.Options{NoRidge: true})).RelError, 1e-8)
	if src.lastRead > 24*26 {
		t.Errorf("the verdict read %d entries in a row", src.lastRead)
	}
}

func TestSourceRefusesBadEntries(t *testing.T) {
	x := plantedWithGaps[float64](sourceGaps["land"])
	x.Set(math.Inf(1), 100, 2, 7)
	for _, words := range []string{"[100 2 7]", "every entry"} {
		if _, err := cpd.DecomposeSource(t.Context(), ref.NewSource(x.Data(), x.Shape(), true), 3, nil); !errors.Is(err, tensor.ErrNotFinite) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
		num.Fill(x.Data(), math.NaN())
	}
}

func TestRankOfASource(t *testing.T) {
	for _, name := range []string{"complete", "empty", "scattered"} {
		x := plantedWithGaps[float64](sourceGaps[name])
		src, o := ref.NewSource(x.Data(), x.Shape(), false), &cpd.Options{Threads: 1}
		o.MaxMemory = ref.Must(cpd.SourceRankMemory(src, 5, o))
		choice := ref.Must(cpd.ChooseSourceRank(t.Context(), src, 5, o))
		for _, fit := range choice.Fits {
			truth, _ := errorWhereSeen(x, fit.Model)
			ref.Near(t, name+": the reported error", fit.RelError, truth, 1e-10)
		}
		if fit := choice.Fits[2]; choice.Rank != 3 || !(fit.Stability > 0.99) || !math.IsNaN(fit.HeldOutError) || !says(fit.Findings, finding.LowMemory, "no held-out errors") {
			t.Errorf("%s: rank %d, as %s; stability %g, and %q", name, choice.Rank, choice.Reason, fit.Stability, fit.Warnings)
		}
	}
}

func TestMaskedTucker(t *testing.T) {
	x := plantedWithGaps[float64](func(i []int) bool { return i[1] < 2 || sourceGaps["land"](i) })
	model := ref.Must(compress.DenseWithGaps(t.Context(), x, &compress.Options{Ranks: []int{6, 6, 6}})).Tucker
	got, want := ref.Must(cpd.Decompose(t.Context(), model, 3, nil)), ref.Must(cpd.Decompose(t.Context(), x, 3, nil))
	truth, count := errorWhereSeen(x, got.Model)
	if truth > 1.001*want.RelError || !got.ErrorIsBound || got.RelError < truth || got.RelError > 1.3*truth || got.Missing != count {
		t.Errorf("an error of %g is said to be at most %g, and that of the data's fit is %g; %d missing", truth, got.RelError, want.RelError, got.Missing)
	}
	for k, errors := range got.StdErrors {
		if ratio := ref.Norm(errors.Data) / ref.Norm(want.StdErrors[k].Data); ratio < 0.8 || ratio > 1.5 {
			t.Errorf("the standard errors of mode %d are %g times those of the data's fit", k, ratio)
		}
	}
	if halves := ref.Must(cpd.Decompose(t.Context(), model, 3, &cpd.Options{SplitHalf: true})).SplitHalf; len(halves) != 3 || slices.Min(halves) < 0.99 {
		t.Errorf("the halves agree to %v", halves)
	}
	if choice := ref.Must(cpd.ChooseRank(t.Context(), model, 0, nil)); choice.Rank != 3 {
		t.Errorf("rank %d, as %s", choice.Rank, choice.Reason)
	}

	model.SourceNorm, model.Discarded = 0, 0 // it is then its own source
	got = ref.Must(cpd.Decompose(t.Context(), model, 3, nil))
	truth, _ = errorWhereSeen(ref.Must(model.Full()), got.Model)
	ref.Near(t, "the error against the expansion", got.RelError, truth, 1e-10)
}
