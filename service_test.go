package cpd_test

import (
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"os/exec"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/solvers"
	"github.com/cpd/cpd/tensor"
)

// noGoroutineOutlives fails the test if it ends with more goroutines than it has now.
func noGoroutineOutlives(t *testing.T) {
	before := runtime.NumGoroutine()
	t.Cleanup(func() {
		for i := 0; runtime.NumGoroutine() > before; i++ { // one that has signalled its end may not have left yet
			if time.Sleep(time.Millisecond); i == 5000 {
				t.Fatalf("%d goroutines, and %d before", runtime.NumGoroutine(), before)
			}
		}
	})
}

func TestConcurrentCalls(t *testing.T) {
	ref.Both(t, testConcurrentCalls[float64], testConcurrentCalls[complex128])
}

func testConcurrentCalls[T tensor.Scalar](t *testing.T) {
	noGoroutineOutlives(t)
	x, ways := bench.Random[T]([]int{20, 24, 22}, 3, 0.05, 1).Tensor, everyWay()
	inputs := []*tensor.Dense[T]{x, withGaps(bench.Random[T]([]int{8, 9, 7}, 3, 0.05, 1).Tensor, 0.05, 1)}
	call := func(i int) *cpd.Result[T] {
		o := ways[i%len(ways)]
		o.Seed = uint64(i % 3)
		return ref.Must(cpd.Decompose(t.Context(), inputs[i/len(ways)%2], 3, &o))
	}
	results := make([]*cpd.Result[T], 256)
	var all sync.WaitGroup
	for i := range results {
		all.Go(func() { results[i] = call(i) })
	}
	all.Wait()
	for i, res := range results {
		if !reflect.DeepEqual(res, call(i)) {
			t.Errorf("call %d differs from the same call alone", i)
		}
	}
}

// OpenBLAS and LAPACKE print from C, which only another process can see.
func TestNothingIsPrinted(t *testing.T) {
	if testing.Short() {
		t.Skip("repeats other tests")
	}
	out, err := exec.Command(os.Args[0], "-test.run", "^(TestConcurrentCalls|TestHardInputs)$").CombinedOutput()
	if text, _, _ := strings.Cut(string(out), "PASS\n"); err != nil || text != "" {
		t.Errorf("%v: %.2000s", err, out)
	}
}

// countdown is a context that ends once it has been asked so many times.
type countdown struct {
	context.Context
	cancel context.CancelFunc
	left   atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		c.cancel()
	}
	return c.Context.Err()
}

func TestCancellationAtAnyMoment(t *testing.T) {
	noGoroutineOutlives(t)
	x := noisy(sparseModel([]int{24, 20, 22}, 3, 0, 1, 2), 0.1)
	for _, x := range []*tensor.Dense[float64]{x, withGaps(x, 0.2, 1)} {
		for _, o := range append(everyWay(), cpd.Options{NonNeg: true}, cpd.Options{CoreShape: []int{4, 4, 4}}) {
			for polls := int64(0); ; polls += 1 + polls/3 {
				ctx := new(countdown)
				ctx.Context, ctx.cancel = context.WithCancel(t.Context())
				ctx.left.Store(polls)
				res, err := cpd.Decompose(ctx, x, 3, &o)
				if ctx.cancel(); err == nil {
					ref.Near(t, "error of the whole fit", res.RelError, observedError(x, res.Model), 1e-9)
					break
				}
				if !errors.Is(err, context.Canceled) || res != nil && (res.Stop != solvers.Cancelled || res.Model.Validate() != nil || res.Warnings == nil) {
					t.Fatalf("%+v after %d polls: %v with %+v", o, polls, err, res)
				}
				if res != nil && math.Abs(res.RelError-observedError(x, res.Model)) > 1e-7 {
					t.Fatalf("%+v after %d polls: reported %g, and truly %g", o, polls, res.RelError, observedError(x, res.Model))
				}
			}
		}
	}
}

// pollSites is a context for one goroutine. It notes how often it had been asked when each place in the code last did.
type pollSites struct {
	context.Context
	polls int64
	last  map[[4]uintptr]int64
}

func (p *pollSites) Err() error {
	var site [4]uintptr
	runtime.Callers(2, site[:])
	p.last[site] = p.polls
	p.polls++
	return p.Context.Err()
}

// Passes over a tensor end early with the context, and what they leave must never pass for a result.
func TestCancellationWithinAPassIsAnError(t *testing.T) {
	planted := bench.Random[float64]([]int{42, 41, 40}, 2, 0.05, 1) // more than one run of entries
	x, weights := planted.Tensor, planted.Tensor.Clone()
	for i := range weights.Data() {
		weights.Data()[i] = 0.05 + float64(i%7)
	}
	fit := func(o cpd.Options) func(context.Context) (float64, error) {
		o.Threads, o.Starts = 1, 1
		return func(ctx context.Context) (float64, error) {
			res, err := cpd.Decompose(ctx, x, 2, &o)
			if res == nil {
				return 0, err
			}
			return res.RelError + res.NoiseScale + res.Downweighted, cmp.Or(res.Model.Validate(), err)
		}
	}
	for name, call := range map[string]func(context.Context) (float64, error){
		"weights":  fit(cpd.Options{Weights: weights, CoreShape: []int{4, 4, 4}, NoVerdict: true}),
		"Huber":    fit(cpd.Options{Loss: cpd.Huber}),
		"centroid": fit(cpd.Options{Init: solvers.Centroid, NoCompress: true}),
		"remainder": func(ctx context.Context) (float64, error) {
			rest, err := cpd.Remainder(ctx, x, planted.Truth, 0, &cpd.UpdateOptions{Keep: 2, Threads: 1})
			if err != nil {
				return 0, err
			}
			return rest.Factors[0].At(41, 3), nil
		},
	} {
		sites := &pollSites{Context: t.Context(), last: map[[4]uintptr]int64{}}
		want, err := call(sites)
		if err != nil {
			t.Fatal(name, err)
		}
		for _, polls := range sites.last {
			ctx := new(countdown)
			ctx.Context, ctx.cancel = context.WithCancel(t.Context())
			ctx.left.Store(polls)
			got, err := call(ctx)
			if ctx.cancel(); math.IsNaN(got) || err == nil && got != want || err != nil && !errors.Is(err, context.Canceled) {
				t.Fatalf("%s after %d of %d polls: %g with error %v, and uncancelled %g", name, polls, sites.polls, got, err, want)
			}
		}
	}
}

func TestCancellationKeepsTheBestModel(t *testing.T) {
	x := bench.Swamp[float64]([]int{20, 20, 20}, 4, 0.3, 40, 1).Tensor
	for _, phase := range []cpd.Phase{cpd.Solving, cpd.Refining} {
		ctx, cancel := context.WithCancel(t.Context())
		least := 1.0
		res, err := cpd.Decompose(ctx, x, 4, &cpd.Options{Threads: 1, Progress: func(it cpd.Iteration) {
			if least = min(least, it.RelError); it.Phase == phase {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) || res == nil || res.RelError > least*(1+1e-9) {
			t.Errorf("%s: %v with %+v, after an error of %g", phase, err, res, least)
		}
	}
}

func TestWorkspaceIsReused(t *testing.T) {
	x, o := bench.Random[float64]([]int{60, 70, 80}, 8, 0.01, 1).Tensor, &cpd.Options{Threads: 1, Workspace: new(cpd.Workspace)}
	call := func() { ref.Must(cpd.Decompose(t.Context(), x, 8, o)) }
	first, model := allocated(call), int64(8*8*(60+70+80))
	if again := allocated(call); again > 7*model {
		t.Errorf("%d bytes at first and then %d, for a model of %d", first, again, model)
	}
	kept := ref.Must(cpd.Decompose(t.Context(), x, 8, o)).Model
	before := kept.Clone()
	if ref.Must(cpd.Decompose(t.Context(), withGaps(x, 0.01, 1), 2, o)); !reflect.DeepEqual(kept, before) {
		t.Error("a later call changed a result")
	}
}
