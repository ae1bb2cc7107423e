package spread_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// problem is a noisy model, in memory.
func problem[T tensor.Scalar](shape []int, rank int, noise float64) *tensor.Dense[T] {
	rng, m := num.NewRand(1, 0), &tensor.CP[T]{}
	for r := range rank {
		m.Weights = append(m.Weights, float64(rank+1-r))
	}
	for _, n := range shape {
		m.Factors = append(m.Factors, blas.NewMatrix[T](n, rank, nil))
		num.FillNormal(rng, m.Factors[len(m.Factors)-1].Data)
	}
	x := ref.Must(m.Full())
	e := make([]T, len(x.Data()))
	num.FillNormal(rng, e)
	kernels.Combine(x.Data(), 1, x.Data(), num.From[T](noise*x.Norm()/kernels.Norm(e)), e)
	return x
}

func TestGroupGivesTheSerialFit(t *testing.T) {
	ref.Both(t, testSerialFit[float64], testSerialFit[complex128])
}

func testSerialFit[T tensor.Scalar](t *testing.T) {
	for _, c := range []struct {
		shape       []int
		rank        int
		columnMajor bool
		o           cpd.Options
	}{
		{[]int{23, 17, 19}, 3, false, cpd.Options{}},
		// Surplus terms make for several starts and a ridge. A longer search would reach the start that regrows them from rounding errors.
		{[]int{23, 17, 19}, 5, true, cpd.Options{SampleMode: 1, MaxIter: 15, Effort: cpd.Quick}},
		{[]int{2, 9, 8, 7}, 3, false, cpd.Options{Starts: 5, Method: solvers.ALS, MaxIter: 20}},
		{[]int{14, 13, 12}, 2, false, cpd.Options{NonNeg: !num.IsComplex[T](), MaxIter: 10, Starts: 2}},
	} {
		x := problem[T](c.shape, 3, 0.05)
		c.o.Threads = 1
		whole := ref.NewSource(x.Data(), c.shape, c.columnMajor)
		want := ref.Must(cpd.DecomposeSource(t.Context(), whole, c.rank, &c.o))
		for _, size := range []int{1, 2, 3} {
			results, read, starts := make([]*cpd.Result[T], size), make([]int, size), make([]map[int]bool, size)
			ref.Together(size, func(g *ref.Member) {
				o, src := c.o, ref.NewSource(x.Data(), c.shape, c.columnMajor)
				starts[g.Rank()] = map[int]bool{}
				o.Group, o.Progress = g, func(it cpd.Iteration) { starts[g.Rank()][it.Start] = true }
				results[g.Rank()], read[g.Rank()] = ref.Must(cpd.DecomposeSource(t.Context(), src, c.rank, &o)), src.Read
			})
			for rank, res := range results {
				what := fmt.Sprint(c.shape, " rank ", c.rank, ", process ", rank, " of ", size)
				if !reflect.DeepEqual(res, results[0]) {
					t.Errorf("%s differs from the first", what)
				}
				ref.Near(t, what, res.RelError, want.RelError, 1e-8)
				ref.Close(t, what, ref.Must(res.Model.Full()).Data(), ref.Must(want.Model.Full()).Data(), 1e-6)
				ref.Close(t, what+", angles", slices.Concat(res.AngleErrors...), slices.Concat(want.AngleErrors...), 1e-4)
				ref.Close(t, what+", slices", res.Influence[1].Residual, want.Influence[1].Residual, 1e-5)
				if res.Starts != want.Starts || !slices.Equal(res.Trusted, want.Trusted) || len(res.Warnings) != len(want.Warnings) {
					t.Errorf("%s: %d starts, %v, %q; want %d, %v, %q", what, res.Starts, res.Trusted, res.Warnings, want.Starts, want.Trusted, want.Warnings)
				}
				// Shares are uneven, and beside its own each process reads the fingerprint.
				if most := (whole.Read+len(x.Data()))*4/3/size + len(x.Data()); read[rank] > most {
					t.Errorf("%s read %d entries, and its share is %d", what, read[rank], most)
				}
				if c.o.Starts == 5 && len(starts[rank]) > num.CeilDiv(5, size)+1 { // the winner is finished by all
					t.Errorf("%s made the starts %v", what, starts[rank])
				}
			}
		}
	}
}

// call is one process's arguments.
type call struct {
	ctx  context.Context
	src  tensor.Source[float64]
	rank int
	cpd.Options
}

var errPanicked = errors.New("panicked")

// withOddOne returns the outcomes on three processes, of which one changes its call.
func withOddOne(t *testing.T, x *tensor.Dense[float64], odd int, change func(*call)) ([]*cpd.Result[float64], []error) {
	results, errs := make([]*cpd.Result[float64], 3), slices.Repeat([]error{errPanicked}, 3)
	ref.Together(len(errs), func(g *ref.Member) {
		defer func() { _ = recover() }()
		c := call{t.Context(), ref.NewSource(x.Data(), x.Shape(), false), 2, cpd.Options{Threads: 1, Starts: 3, Group: g}}
		if g.Rank() == odd {
			change(&c)
		}
		results[g.Rank()], errs[g.Rank()] = cpd.DecomposeSource(c.ctx, c.src, c.rank, &c.Options)
	})
	return results, errs
}

// tripwire is a source that calls a function before each read.
type tripwire struct {
	tensor.Source[float64]
	trip func() error
}

func (s tripwire) ReadAt(dst []float64, offset int) error {
	return cmp.Or(s.trip(), s.Source.ReadAt(dst, offset))
}

// ending is a context that ends on demand. Through AfterFunc, so do those made from it, at once.
type ending struct {
	context.Context
	cause error
	done  chan struct{}
	after []func()
}

func (c *ending) Done() <-chan struct{} { return c.done }

func (c *ending) Err() error {
	select {
	case <-c.done:
		return c.cause
	default:
		return nil
	}
}

func (c *ending) AfterFunc(f func()) (stop func() bool) {
	c.after = append(c.after, f)
	return func() bool { return false }
}

func (c *ending) end() {
	close(c.done)
	for _, f := range c.after {
		f()
	}
}

// Each read in turn goes wrong, which covers every stage.
func TestOneProcessEndsAll(t *testing.T) {
	x := problem[float64]([]int{24, 9, 8}, 2, 0.05)
	for _, odd := range []int{0, 2} {
		reads := 0
		withOddOne(t, x, odd, func(c *call) { c.src = tripwire{c.src, func() error { reads++; return nil }} })
		for _, cause := range []error{ref.ErrSource, errPanicked, context.Canceled, context.DeadlineExceeded} {
			for at := 1; at <= reads; at++ {
				results, errs := withOddOne(t, x, odd, func(c *call) {
					ctx := &ending{Context: c.ctx, cause: cause, done: make(chan struct{})}
					c.ctx = ctx
					count := 0
					c.src = tripwire{c.src, func() error {
						count++
						switch {
						case count != at:
						case errors.Is(cause, errPanicked):
							panic("in the source")
						case errors.Is(cause, ref.ErrSource):
							return cause
						default:
							ctx.end()
						}
						return nil
					}}
				})
				byContext := errors.Is(cause, context.Canceled) || errors.Is(cause, context.DeadlineExceeded)
				for rank, err := range errs {
					told := errors.Is(err, compress.ErrPeer) && strings.Contains(err.Error(), fmt.Sprint("process ", odd)) && errors.Is(err, cause) == byContext
					if rank == odd && !errors.Is(err, cause) || rank != odd && !told {
						t.Errorf("%v at read %d of process %d: process %d got %v", cause, at, odd, rank, err)
					}
					if got := results[rank] != nil; got && !byContext || !got && byContext && at > 3 {
						t.Errorf("%v at read %d of process %d: process %d has a result: %v", cause, at, odd, rank, got)
					}
				}
			}
		}
	}
}

func TestOneProcessEndsDuringTheStarts(t *testing.T) {
	x := problem[float64]([]int{24, 9, 8}, 2, 0.05)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	results, errs := withOddOne(t, x, 1, func(c *call) { c.ctx, c.Progress = ctx, func(cpd.Iteration) { cancel() } })
	for rank, err := range errs {
		if !errors.Is(err, context.Canceled) || results[rank] == nil || results[rank].RelError > 0.5 {
			t.Errorf("process %d got %v, %v", rank, results[rank], err)
		}
	}
	_, errs = withOddOne(t, x, 1, func(c *call) { c.Progress = func(cpd.Iteration) { panic("in Progress") } })
	if !errors.Is(errs[0], compress.ErrPeer) || !errors.Is(errs[1], errPanicked) || !errors.Is(errs[2], compress.ErrPeer) {
		t.Errorf("got %v", errs)
	}
}

func TestGroupNeedsOneFit(t *testing.T) {
	x := problem[float64]([]int{10, 9, 8}, 2, 0.05)
	for words, change := range map[string]func(*call){
		"process 1 has rank 3":   func(c *call) { c.rank = 3 },
		"process 1 has 4 starts": func(c *call) { c.Starts = 4 },
		"process 1 has seed 7":   func(c *call) { c.Seed = 7 },
		"non-negative":           func(c *call) { c.NonNeg = true },
		"the source is nil":      func(c *call) { c.src = nil },
		"halves":                 func(c *call) { c.SplitHalf = true },
		"has to be compressed":   func(c *call) { c.NoCompress = true },
	} {
		_, errs := withOddOne(t, x, 1, change)
		for rank, err := range errs {
			if err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("%s: process %d got %v", words, rank, err)
			}
		}
	}
	ref.Together(2, func(g *ref.Member) {
		if _, err := cpd.Decompose(t.Context(), x, 2, &cpd.Options{Group: g}); !errors.Is(err, tensor.ErrOption) {
			t.Errorf("a tensor in memory: %v", err)
		}
	})
}
