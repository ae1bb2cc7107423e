package cpd_test

import (
	"errors"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/bench"
	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/work"
	ref "github.com/cpd/cpd/internal/testutil"
)

func recovered(f func()) (value any) {
	defer func() { value = recover() }()
	f()
	return nil
}

var errCallers = errors.New("the caller's own panic")

func TestPanicInProgress(t *testing.T) {
	noGoroutineOutlives(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	x, o := bench.Random[float64]([]int{9, 10, 11}, 4, 0.3, 1).Tensor, cpd.Options{Starts: 8, Threads: 4, Workspace: new(cpd.Workspace)}
	want := ref.Must(cpd.Decompose(t.Context(), x, 4, &o))
	for round := range 40 {
		faulty := o
		faulty.Progress = func(it cpd.Iteration) {
			if it.Start == round%8 {
				panic(errCallers)
			}
		}
		if got := recovered(func() { _, _ = cpd.Decompose(t.Context(), x, 4, &faulty) }); got != any(errCallers) {
			t.Fatalf("start %d: recovered %v", round%8, got)
		}
	}
	if !reflect.DeepEqual(want, ref.Must(cpd.Decompose(t.Context(), x, 4, &o))) {
		t.Error("the workspace gives another result after a panic")
	}
}

// panickingSource panics in one of its reads.
type panickingSource struct {
	*ref.Source[float64]
	left int
}

func (s *panickingSource) ReadAt(dst []float64, offset int) error {
	if s.left--; s.left == 0 {
		panic(errCallers)
	}
	return s.Source.ReadAt(dst, offset)
}

func TestPanicInSource(t *testing.T) {
	noGoroutineOutlives(t)
	x, o := bench.Random[float64]([]int{400, 30, 30}, 2, 0.01, 1).Tensor, &cpd.Options{MaxMemory: 2 << 20, Threads: 1, Workspace: new(cpd.Workspace)}
	reads := 0
	for src := (&panickingSource{Source: ref.NewSource(x.Data(), x.Shape(), false)}); ; reads += 1 + reads/4 {
		src.left = reads + 1
		got := recovered(func() { ref.Must(cpd.DecomposeSource(t.Context(), src, 2, o)) })
		if src.left > 0 && got == nil {
			break
		} else if got != any(errCallers) {
			t.Fatalf("read %d: recovered %v", reads, got)
		}
	}
	if reads < 10 {
		t.Errorf("only %d reads", reads)
	}
	progress := &compress.Options{Ranks: []int{2, 2, 2}, MaxMemory: 2 << 20, Progress: func(int, float64) { panic(errCallers) }}
	if got := recovered(func() { _, _ = compress.Stream(t.Context(), ref.NewSource(x.Data(), x.Shape(), false), progress) }); got != any(errCallers) {
		t.Errorf("progress of a stream: recovered %v", got)
	}
}

func TestPanicOfOurOwnSaysWhere(t *testing.T) {
	noGoroutineOutlives(t)
	finished := make([]bool, 3)
	got := recovered(func() {
		work.Parallel(work.New(4), 4, func(_ *work.Space, part int) { finished[part] = true })
	})
	var fault runtime.Error
	if err, _ := got.(error); !errors.As(err, &fault) || !strings.Contains(err.Error(), "panic_test.go") || !reflect.DeepEqual(finished, []bool{true, true, true}) {
		t.Errorf("recovered %v after %v", got, finished)
	}
}

// t.Fatal in a Progress does this.
func TestPanicLikeExitOfAWorker(t *testing.T) {
	returned := make(chan bool)
	go func() {
		defer close(returned)
		work.Parallel(work.New(2), 2, func(_ *work.Space, part int) {
			if part == 1 {
				runtime.Goexit()
			}
		})
		returned <- true
	}()
	if <-returned {
		t.Error("the caller went on without one part")
	}
}
