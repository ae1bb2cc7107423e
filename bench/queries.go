package bench

import (
	"context"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/planted"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// Queries times each kind of query on a CP and a Tucker model. The baseline is what a program would write
// for itself: plain loops that contract one mode after another, with their memory made beforehand.
// A row's seconds are for one call, on one thread.
func Queries(ctx context.Context, c Config) (*Report, error) {
	report, budget, shape := NewReport(c), 400*time.Millisecond, []int{10000, 2000, 500}
	if c.Quick {
		budget, shape = 20*time.Millisecond, []int{1000, 200, 50}
	}
	rng := num.NewRand(c.Seed, 0)
	factors := func(rank int) (f []tensor.Matrix[float64]) {
		for _, n := range shape {
			f = append(f, planted.Normal[float64](rng, n, rank))
		}
		return f
	}
	for _, rank := range []int{10, 64} {
		m := planted.Must(tensor.NewCP(factors(rank)...))
		timeQueries(ctx, c, report, budget, fmt.Sprintf("%s CP r=%d", planted.Sizes(shape), rank), m, plainCP(m))
	}
	for _, rank := range []int{10, 40} {
		t := &tensor.Tucker[float64]{Core: planted.Must(tensor.New[float64](rank, rank, rank)), Factors: factors(rank)}
		num.FillNormal(rng, t.Core.Data())
		timeQueries(ctx, c, report, budget, fmt.Sprintf("%s Tucker r=%d", planted.Sizes(shape), rank), t, plainTucker(t))
	}
	for _, name := range []string{"entry", "batch", "fibre", "region", "top"} {
		report.summarize(name)
	}
	return report, ctx.Err()
}

// plainFibre fills dst with the first entries along mode 0 from (i, j, k) on.
type plainFibre func(dst []float64, i, j, k int)

func timeQueries(ctx context.Context, c Config, report *Report, budget time.Duration, model string, m tensor.Tensor[float64], plain plainFibre) {
	const batch, side = 1000, 40
	q, shape, rng := planted.Must(tensor.NewQuery(m)), m.Shape(), num.NewRand(c.Seed, 1)
	indices := make([]int, 3*batch)
	for e := range indices {
		indices[e] = rng.IntN(shape[e%3])
	}
	dst, top, box := make([]float64, max(shape[0], side*side*side)), make([]tensor.Ranked[float64], 10), tensor.Range{From: 5, Count: side}
	plainBatch := func() {
		for e := range batch {
			plain(dst[e:e+1], indices[3*e], indices[3*e+1], indices[3*e+2])
		}
	}
	for _, job := range []struct {
		name        string
		calls       float64
		ours, plain func()
	}{
		{"entry", batch, func() {
			for e := range batch {
				dst[e] = planted.Must(q.At(indices[3*e], indices[3*e+1], indices[3*e+2]))
			}
		}, plainBatch},
		{"batch", 1, func() { planted.Must(0, q.Entries(dst[:batch], indices)) }, plainBatch},
		{"fibre", 1, func() { planted.Must(0, q.Fibre(dst[:shape[0]], 0, 0, 7, 9)) }, func() { plain(dst[:shape[0]], 0, 7, 9) }},
		{"region", 1, func() { planted.Must(0, q.Region(dst[:side*side*side], box, box, box)) }, func() {
			for e := range side * side {
				plain(dst[e*side:][:side], box.From, box.At(e/side), box.At(e%side))
			}
		}},
		{"top", 1, func() { planted.Must(q.Top(top, 0, 0, 7, 9)) }, func() {
			plain(dst[:shape[0]], 0, 7, 9)
			plainTop(top, dst[:shape[0]])
		}},
	} {
		if c.begins(ctx, job.name, model) {
			best := race(budget, job.ours, job.plain)
			report.add(ctx, Row{Name: job.name, Case: model, Seconds: best[0] / job.calls, BaselineSeconds: best[1] / job.calls})
		}
	}
}

func plainCP(m *tensor.CP[float64]) plainFibre {
	terms := make([]float64, m.Rank())
	return func(dst []float64, i, j, k int) {
		b, c := m.Factors[1].Row(j), m.Factors[2].Row(k)
		for r, w := range m.Weights {
			terms[r] = w * b[r] * c[r]
		}
		plainProduct(dst, m.Factors[0].Data[i*len(terms):], terms)
	}
}

func plainTucker(t *tensor.Tucker[float64]) plainFibre {
	ranks := t.Ranks()
	slice, terms := make([]float64, ranks[0]*ranks[1]), make([]float64, ranks[0])
	return func(dst []float64, i, j, k int) {
		plainProduct(slice, t.Core.Data(), t.Factors[2].Row(k))
		plainProduct(terms, slice, t.Factors[1].Row(j))
		plainProduct(dst, t.Factors[0].Data[i*len(terms):], terms)
	}
}

// plainProduct multiplies x by a row-major matrix.
func plainProduct(dst, matrix, x []float64) {
	for i := range dst {
		sum := 0.0
		for r, v := range matrix[i*len(x):][:len(x)] {
			sum += v * x[r]
		}
		dst[i] = sum
	}
}

// plainTop keeps the greatest entries in order, by insertion.
func plainTop(top []tensor.Ranked[float64], x []float64) {
	num.Fill(top, tensor.Ranked[float64]{Value: math.Inf(-1)})
	for i, v := range x {
		at := len(top)
		for at > 0 && v > top[at-1].Value {
			at--
		}
		if at < len(top) {
			copy(top[at+1:], top[at:])
			top[at] = tensor.Ranked[float64]{Index: i, Value: v}
		}
	}
}

// convertJobs write a model's entries, slab by slab.
func convertJobs(c Config) (jobs []cancellable) {
	rng := num.NewRand(c.Seed, 0)
	m := planted.Must(tensor.NewCP(planted.Normal[float64](rng, 400, 30), planted.Normal[float64](rng, 400, 30), planted.Normal[float64](rng, 400, 30)))
	for _, extension := range []string{".npy", ".nc"} {
		jobs = append(jobs, cancellable{planted.Sizes(m.Shape()) + " r=30 expanded to " + extension, func(ctx context.Context) error {
			return tensorio.Encode(ctx, io.Discard, extension, m)
		}})
	}
	return jobs
}
