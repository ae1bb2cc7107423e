package compress_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd/compress"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/tensor"
)

// call is one process's arguments to Stream.
type call struct {
	ctx     context.Context
	src     tensor.Source[float64]
	complex tensor.Source[complex128] // used instead, if it is set
	compress.Options
}

var errPanicked = errors.New("panicked")

// withOddOne returns the outcomes on three processes, of which one changes its call.
func withOddOne(t *testing.T, x *tensor.Dense[float64], odd int, change func(*call)) []error {
	errs := slices.Repeat([]error{errPanicked}, 3)
	together(len(errs), func(g compress.Group) {
		defer func() { _ = recover() }()
		c := call{ctx: t.Context(), src: ref.NewSource(x.Data(), x.Shape(), false), Options: compress.Options{Ranks: []int{3, 3, 3}, Threads: 1, Group: g}}
		if g.Rank() == odd {
			change(&c)
		}
		if c.complex != nil {
			_, errs[g.Rank()] = compress.Stream(c.ctx, c.complex, &c.Options)
		} else {
			_, errs[g.Rank()] = compress.Stream(c.ctx, c.src, &c.Options)
		}
	})
	return errs
}

func TestGroupRefusesDifferentJobs(t *testing.T) {
	x := graded[float64](1, []int{20, 21, 22}, 5, 2)
	edited := func(offset int) func(*call) {
		entries := slices.Clone(x.Data())
		entries[offset] *= 1 + 1e-15
		return func(c *call) { c.src = ref.NewSource(entries, x.Shape(), false) }
	}
	for _, c := range []struct {
		words  string
		cause  error
		change func(*call)
	}{
		{"shape [22 21 20]", tensor.ErrShape, func(c *call) { c.src = ref.NewSource(x.Data(), []int{22, 21, 20}, false) }},
		{"column-major", tensor.ErrShape, func(c *call) { c.src = ref.NewSource(x.Data(), x.Shape(), true) }},
		{"complex128", tensor.ErrShape, func(c *call) { c.complex = ref.NewSource(make([]complex128, len(x.Data())), x.Shape(), false) }},
		{"fingerprint", tensor.ErrShape, edited(0)},
		{"fingerprint", tensor.ErrShape, edited(4097)},
		{"fingerprint", tensor.ErrShape, edited(len(x.Data()) - 1)},
		{"ranks [3 4 3]", tensor.ErrOption, func(c *call) { c.Ranks = []int{3, 4, 3} }},
		{"ranks []", tensor.ErrOption, func(c *call) { c.Ranks, c.Tol = nil, 0.1 }},
		{"randomized", tensor.ErrOption, func(c *call) { c.Method = compress.Randomized }},
		{"[2 1 0]", tensor.ErrOption, func(c *call) { c.Order = []int{2, 1, 0} }},
		{"seed 7", tensor.ErrOption, func(c *call) { c.Seed = 7 }},
		{"100 bytes", tensor.ErrOption, func(c *call) { c.MaxMemory = 100 }},
	} {
		for _, odd := range []int{0, 2} {
			for rank, err := range withOddOne(t, x, odd, c.change) {
				if !errors.Is(err, c.cause) || !strings.Contains(err.Error(), c.words) {
					t.Errorf("%s on process %d: process %d got %v", c.words, odd, rank, err)
				}
			}
		}
	}
	sameJob := func(c *call) { c.Method, c.MaxMemory, c.Threads = compress.STHOSVD, 1<<30, 5 }
	if err := errors.Join(withOddOne(t, x, 1, sameJob)...); err != nil {
		t.Errorf("the defaults spelled out, and more threads: %v", err)
	}
}

func TestGroupEndsWhenOneFailsEarly(t *testing.T) {
	x := graded[float64](1, []int{20, 21, 22}, 5, 2)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for i, c := range []struct {
		cause  error
		change func(*call)
	}{
		{tensor.ErrShape, func(c *call) { c.src = nil }},
		{tensor.ErrRank, func(c *call) { c.Ranks = []int{3} }},
		{tensor.ErrOption, func(c *call) { c.Method = compress.HOOI }},
		{context.Canceled, func(c *call) { c.ctx = cancelled }},
		{ref.ErrSource, func(c *call) { c.src.(*ref.Source[float64]).FailAfter = 1 }},
		{errPanicked, func(c *call) { c.src.(*ref.Source[float64]).Data = nil }},
		{errPanicked, func(c *call) { c.Progress = func(int, float64) { panic("in Progress") } }},
	} {
		errs := withOddOne(t, x, 1, c.change)
		if !errors.Is(errs[0], compress.ErrPeer) || !errors.Is(errs[1], c.cause) || !errors.Is(errs[2], compress.ErrPeer) {
			t.Errorf("case %d: %v", i, errs)
		}
	}
}

// vast is a source of 2³⁰ entries, which are zero but for one.
type vast struct{ one, read int }

func (*vast) Shape() []int      { return []int{1 << 10, 1 << 10, 1 << 10} }
func (*vast) ColumnMajor() bool { return false }

func (v *vast) ReadAt(dst []float64, offset int) error {
	clear(dst)
	if v.one >= offset && v.one < offset+len(dst) {
		dst[v.one-offset] = 1
	}
	v.read += len(dst)
	if v.read > 1<<24 {
		return ref.ErrSource
	}
	return nil
}

func TestFingerprintOfLargeTensorReachesItsEnd(t *testing.T) {
	together(2, func(g compress.Group) {
		src := &vast{one: 1<<30 - g.Rank()}
		_, err := compress.Stream(t.Context(), src, &compress.Options{Ranks: []int{2, 2, 2}, MaxMemory: 200 << 20, Threads: 1, Group: g})
		if !errors.Is(err, tensor.ErrShape) || src.read != 1<<24 {
			t.Errorf("got %v after %d entries", err, src.read)
		}
	})
}
