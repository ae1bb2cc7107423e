package data_test

import (
	"context"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data"
	"github.com/cpd/cpd/internal/data/dense"
	"github.com/cpd/cpd/internal/data/single"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/internal/data/sparse"
	"github.com/cpd/cpd/internal/data/tucker"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/manifold/segre"
	ref "github.com/cpd/cpd/internal/testutil"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

var shape = []int{5, 7, 6}

// kind is a tensor, with its entries and their weights written out. Nil weights are ones.
type kind[T num.Scalar] struct {
	x       data.Tensor[T]
	entries []T
	weights []float64
	// single marks a kind whose products are summed in float32.
	single bool
}

// kinds makes one tensor of each kind.
func kinds[T num.Scalar](ws *work.Space) map[string]kind[T] {
	rng := num.NewRand(1, 0)
	entries := ref.Normal[T](rng, num.Product(shape))
	gapped := func(every int) kind[T] {
		x, weights := ref.Must(tensor.FromSlice(slices.Clone(entries), shape...)), slices.Repeat([]float64{1}, len(entries))
		for i := 0; i < len(entries); i += every {
			x.Data()[i], weights[i] = num.FromComplex[T](cmplx.NaN()), 0
		}
		return kind[T]{x: ref.Must(weighted.Open(x)), entries: entries, weights: weights}
	}
	// inSlabs has gaps where missing says, and room for a mask or a list of them.
	inSlabs := func(room float64, missing func(index []int) bool) kind[T] {
		x, weights := slices.Clone(entries), slices.Repeat([]float64{1}, len(entries))
		ref.Each(shape, func(at int, index []int) {
			if missing(index) {
				x[at], weights[at] = num.From[T](math.NaN()), 0
			}
		})
		src := ref.NewSource(x, shape, true)
		census := ref.Must(slabs.TakeCensus(ws, src, 2000))
		return kind[T]{x: ref.Must(weighted.InSlabs(ws, ref.Must(slabs.Counted(src, census, census.Observed, 2000)), 1, missing, 3, room)), entries: entries, weights: weights}
	}
	uneven := func(k kind[T]) kind[T] {
		x, w := ref.Must(tensor.FromSlice(slices.Clone(entries), shape...)), ref.Must(tensor.New[float64](shape...))
		sum, count := 0.0, 0.0
		for i := range entries {
			if k.weights == nil || k.weights[i] > 0 {
				w.Data()[i] = 7 * rng.ExpFloat64()
				sum, count = sum+w.Data()[i], count+1
			} else if i%8 == 0 { // half of the gaps are NaN, and half have weight 0
				x.Data()[i] = num.FromComplex[T](cmplx.NaN())
			}
		}
		masked, spread, err := weighted.Spread(context.Background(), x, w)
		kernels.Scale(ref.Must(w, err).Data(), count/sum)
		return kind[T]{x: ref.Must(weighted.With(ref.Must(screen.Inspect(masked.Data(), shape)), shape, spread)), entries: entries, weights: w.Data()}
	}
	small := &tensor.Tucker[T]{Core: ref.Must(tensor.FromSlice(ref.Normal[T](rng, 27), 3, 3, 3))}
	for _, n := range shape {
		small.Factors = append(small.Factors, blas.NewMatrix(n, 3, ref.Normal[T](rng, 3*n)))
	}
	all := map[string]kind[T]{
		"dense":            {x: dense.Of(entries, shape), entries: entries},
		"few gaps":         gapped(17),
		"many gaps":        gapped(4),
		"weights":          uneven(kind[T]{}),
		"weights and gaps": uneven(gapped(4)),
		"tucker":           {x: ref.Must(tucker.New(small.Orthonormal())), entries: ref.Must(small.Full()).Data()},
		"slabs":            {x: ref.Must(slabs.NewTensor(ws, source[T](entries), 2000)), entries: entries},
		"slabs, many gaps": inSlabs(1e4, func(i []int) bool { return (i[0]+2*i[1]+3*i[2])%4 == 0 }),
		"slabs, few gaps":  inSlabs(1e4, func(i []int) bool { return (i[0]+5*i[1]+7*i[2])%17 == 0 }),
		"slabs, no room":   inSlabs(0, func(i []int) bool { return (i[0]+5*i[1]+7*i[2])%17 == 0 }),
		"slabs, a mask":    inSlabs(1e4, func(i []int) bool { return (i[0]+i[2])%3 == 0 }),
	}
	if ofReals, ok := any(all).(map[string]kind[float64]); ok {
		addRealKinds(ws, ofReals, num.Floats(entries))
	}
	return all
}

// addRealKinds adds those that have no complex form.
func addRealKinds(ws *work.Space, all map[string]kind[float64], entries []float64) {
	indices, values := make([][]int32, len(shape)), []float64(nil)
	zeroed, isListed := make([]float64, len(entries)), make([]float64, len(entries))
	narrow, rounded := make([]float32, len(entries)), make([]float64, len(entries))
	for at, v := range entries {
		narrow[at] = float32(v)
		rounded[at] = float64(narrow[at])
		if at%4 != 1 && at%11 != 0 {
			values, zeroed[at], isListed[at] = append(values, v), v, 1
			for k, i := range num.Unravel(at, shape) {
				indices[k] = append(indices[k], int32(i))
			}
		}
	}
	listed := ref.Must(sparse.New(ws, ref.Must(tensor.NewSparse(shape, indices, values))))
	x, _ := single.New(narrow, shape, single.Norm(narrow))
	all["sparse"] = kind[float64]{x: listed, entries: zeroed}
	all["observed"] = kind[float64]{x: listed.OnlyListed(), entries: entries, weights: isListed}
	all["single"] = kind[float64]{x: x, entries: rounded, single: true}
}

type source[T num.Scalar] []T

func (source[T]) Shape() []int      { return slices.Clone(shape) }
func (source[T]) ColumnMajor() bool { return false }
func (s source[T]) ReadAt(dst []T, offset int) error {
	copy(dst, s[offset:])
	return nil
}

// weigh returns x with each entry times its weight.
func (k kind[T]) weigh(x []T) []T {
	x = slices.Clone(x)
	for i, w := range k.weights {
		x[i] *= num.From[T](w)
	}
	return x
}

// Every kind is compared with products of the dense Jacobian.
func TestKinds(t *testing.T) { ref.Both(t, testKinds[float64], testKinds[complex128]) }

func testKinds[T num.Scalar](t *testing.T) {
	ws, call := work.Begin(context.Background(), nil, 1)
	defer call.End()
	for name, k := range kinds[T](ws) {
		t.Run(name, func(t *testing.T) {
			rng, p := num.NewRand(2, 0), segre.NewPoint[T](ws, shape, 3)
			p.Randomize(rng)
			jacobian, got := ref.Jacobian(p.Modes), p.Direction()
			adjoint := func(x []T) []T { return ref.Mul(ref.Adjoint(jacobian), ref.Column(k.weigh(x))).Data }
			check := func(what string, want []T) {
				t.Helper()
				tolerance := 1e-11
				if k.single && what != "metric" && what != "ResidualGradient" {
					tolerance = 1e-6 // eight roundings of a float32
				}
				ref.Close(t, what, got.Data, want, tolerance)
				clear(got.Data)
			}
			ref.Near(t, "squared norm", num.Abs2(k.x.Describe().Norm), num.Real(kernels.Dot(k.entries, k.weigh(k.entries))), 1e-9)

			k.x.Gradient(ws, got.Modes, p.Modes)
			check("Gradient", adjoint(k.entries))
			for mode, m := range got.Modes {
				k.x.MTTKRP(ws, m, p.Modes, mode)
			}
			check("MTTKRP", adjoint(k.entries))
			record := func(mode int, m blas.Matrix[T]) { got.Modes[mode].CopyFrom(m) }
			k.x.Sweep(ws, p.Modes, record)
			check("Sweep", adjoint(k.entries))

			residual := ref.Expand(p.Weights, p.Modes)
			kernels.Combine(residual, 1, residual, -1, k.entries)
			loss := num.Real(kernels.Dot(residual, k.weigh(residual)))
			ref.Near(t, "Residual", k.x.Residual(ws, p.Weights, p.Modes), loss, 1e-12*loss)
			ref.Near(t, "loss", k.x.ResidualGradient(ws, got.Modes, p.Weights, p.Modes), loss, 1e-12*loss)
			check("ResidualGradient", adjoint(residual))

			metric, v := k.x.Metric(), p.Direction()
			num.FillNormal(rng, v.Data)
			hessian := segre.NewHessian(p, metric)
			hessian.MoveTo(p)
			hessian.Apply(got, v)
			check("metric", adjoint(ref.Mul(jacobian, ref.Column(v.Data)).Data))

			// The normal equations of a mode are the metric's block for it.
			clear(v.Modes[0].Data)
			clear(v.Modes[2].Data)
			hessian.Apply(got, v)
			p.Normal(1, metric, 0).Solve(ws, got.Modes[1], got.Modes[1])
			ref.Close(t, "rows", got.Modes[1].Data, v.Modes[1].Data, 1e-10)

			residual = ref.Expand(p.Weights, p.Modes)
			kernels.Combine(residual, num.From[T](-1/metric.Mean()), residual, num.From[T](1/metric.Mean()/k.x.Describe().Norm), k.entries)
			metric.Remainder(ws, k.x, p.Weights, p.Modes, p.Modes).Sweep(ws, p.Modes, record)
			check("Remainder", adjoint(residual))
		})
	}
}
